"""What a file states about its numbers: rate, unit, sensitivity, turbine and channel."""
