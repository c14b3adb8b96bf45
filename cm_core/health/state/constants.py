"""The tuned constants of states and alarms, each with the case that needs it."""

# A state clears after twice as many quiet snapshots as it had raised ones, and at least this many
# times the persistence. A blip soon goes, and the IMS bearing's calm half day does not end it.
# A mild warning needs at most half of `clearing_snapshots`, or twice that least below its baseline.
CLEARING_FACTOR = 2
# A fault is named by two or more of the last snapshots' diagnoses, if two thirds of them agree.
# Late in a life, single diagnoses abstain or name a neighbouring part.
VOTERS, LEAST_VOTES, MAJORITY = 12, 2, 2 / 3
# Fault rates this close cannot be told apart, since rolling elements slip.
SAME_RATE = 0.02

# One spoiled recording is no reason to climb. Loose cables come and go, so the second need not
# follow at once.
LEAST_SPOILED = 2
# Loggers miss an upload now and then, and some record nothing during a calm.
MISSED_SNAPSHOTS, LEAST_SILENCE_DAYS = 4, 2
# Enough intervals for their median to ignore an outage.
REMEMBERED_INTERVALS = 15
