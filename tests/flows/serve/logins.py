ADMINISTRATOR = ("ann", "correct-horse-battery")
TECHNICIAN = ("tom", "torque-wrench-ladder")
OPERATOR = ("olga", "control-room-coffee")
LOGINS = {
    "WINDCM_AUTH": ADMINISTRATOR,
    "WINDCM_TECHNICIAN_AUTH": TECHNICIAN,
    "WINDCM_OPERATOR_AUTH": OPERATOR,
}
