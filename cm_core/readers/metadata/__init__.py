"""Header entries in; what they state out: rate, unit, sensitivity, speed, turbine and channel."""
