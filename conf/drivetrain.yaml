# A turbine with a three-stage gearbox, whose speed comes from SCADA. The teeth and the bearings are
# examples: take yours from the gearbox's data sheet. `windcm check` prints the orders that follow.
name: my-wind-farm
timezone: UTC

turbine_types:
  2mw:
    drivetrain:
      rpm_of: high_speed  # the shaft whose speed the sources report: the generator's
      stages:  # each joins two shafts, whose names are yours to choose
        # In a planetary stage the ring is fixed, the input is the carrier, and the output the sun.
        planetary: {input: rotor, output: low_speed, sun: 21, planet: 39, ring: 99}
        # In a parallel stage, teeth are those of the input shaft's wheel and then the output's.
        second: {input: low_speed, output: intermediate, teeth: [82, 23]}
        third: {input: intermediate, output: high_speed, teeth: [95, 22]}
    components:
      main_bearing:
        channels: [main]
        shaft: rotor  # a place in the drivetrain gives the speed, so no speed_ratio is needed
        bearing: {rolling_elements: 28, element_diameter_mm: 72, pitch_diameter_mm: 735}
      planet_bearing:
        channels: [ring]
        planet_of: planetary  # its orders count the turns of a planet against the carrier
        bearing: {rolling_elements: 18, element_diameter_mm: 34, pitch_diameter_mm: 232}
      intermediate_bearing:
        channels: [gearbox]
        shaft: intermediate
        bearing: {rolling_elements: 20, element_diameter_mm: 26, pitch_diameter_mm: 196}
      high_speed_bearing:
        channels: [gearbox]  # components may share a sensor
        shaft: high_speed
        bearing: {rolling_elements: 17, element_diameter_mm: 28, pitch_diameter_mm: 190}
      third_stage:
        channels: [gearbox]
        gear: third  # the gears themselves: their mesh, sidebands and teeth are trended
      generator_bearing:
        channels: [generator]
        shaft: high_speed
        bearing: {rolling_elements: 9, element_diameter_mm: 44, pitch_diameter_mm: 215}

turbines:
  WTG01: {type: 2mw}
  WTG02: {type: 2mw}

sources:
  - path: "inbox/{turbine}/{time:%Y%m%dT%H%M%S}.csv"
    channels: {main: 0, ring: 1, gearbox: 2, generator: 3}
    sample_rate_hz: 12800
    unit: g

  - path: "scada/*.csv"
    kind: scada
    time_column: Timestamp
    turbine_column: Turbine
    rpm_column: Generator speed
    power_column: Active power
    # rpm_tolerance: 0.1  # how far a ten-minute mean may be from a recording's true speed
