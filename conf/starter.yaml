# A windcm fleet file. Paths are relative to it. A key behind a # is optional, and shows an example
# or its default. After each change, run `windcm check` on this file.
name: my-wind-farm
timezone: UTC  # for times written without a zone, such as Europe/Madrid
# events: events.csv  # turbine,component,time,event: failures, replacements, maintenance
# workspace: workspace  # where tables, models and reports are kept

turbine_types:
  2mw:
    components:  # the monitored parts
      gearbox_bearing:
        channels: [gearbox]  # the sensors that watch it
        speed_ratio: 1.0  # this shaft's speed over the reported rpm
        # To have faults named, give the geometry, or orders: {outer_race: 6.9, inner_race: 9.1}
        # bearing: {rolling_elements: 16, element_diameter_mm: 22.0, pitch_diameter_mm: 160.0}
      generator_bearing:
        channels: [generator]

turbines:
  WTG01: {type: 2mw}
  WTG02: {type: 2mw}  # for `windcm plan`, add its age, such as commissioned: 2014-06-01

sources:
  # A file is one recording: text, MAT, WAV, TDMS, UFF, Parquet, NumPy or xlsx.
  # The path may hold {turbine}, {channel}, {time:...}, {rpm}, {power_kw} and *.
  - path: "inbox/{turbine}/{time:%Y%m%dT%H%M%S}.csv"
    channels: {gearbox: 0, generator: 1}  # channel: its column's number from 0, or its name
    # Unless the files state them, these two are needed. They are never guessed.
    # sample_rate_hz: 25600
    # unit: g  # g, mg or m/s2; or V or mV, with a sensitivity
    # sensitivity: 100 mV/g
    # rpm_column: speed  # a column or a header entry

  # Speed and power, joined to the recordings by time:
  # - path: "scada/*.csv"
  #   kind: scada
  #   time_column: Timestamp
  #   turbine_column: Turbine
  #   rpm_column: Generator speed
  #   power_column: Active power

  # Trend values from a monitoring system that exports no waveforms:
  # - path: "trends/{turbine}.csv"
  #   kind: indicators
  #   channel: gearbox
  #   unit: g
  #   indicators: {rms: Acc RMS, kurtosis: Kurtosis}  # our name: their column

# date_order: day_first  # or month_first or year_first: how to read a date such as 03/04/2026

# baseline: {learning_snapshots: 40}  # how many snapshots teach a component what is normal
# conditions: {parked_below_rpm: 0.5}  # slower snapshots are skipped
# alarms: {persistence_snapshots: 3}  # how many in a row it takes to raise a state
# zones: gearbox  # fixed limits on levels. These sections can also stand under one component
# life:
#   failure_level: 4  # the vibration, over its healthy level, at which you call a bearing failed
#   horizons_days: [30, 90]  # the spans for which the chance of failure is given
#   log_since: 2018-01-01  # from this day on, the events hold every failure and replacement
# indicators: {groups: [quality, classic, levels, entropy, ise, spectral_kurtosis]}

# schedule: {run: "0 6,18 * * *", retrain: "0 3 * * 0"}  # cron times, for `windcm serve`
# notifications:
#   to: ["${WINDCM_MAIL}"]  # Apprise addresses, best kept in the environment
#   heartbeat: "${WINDCM_HEARTBEAT}"  # each good run pings it, so that a dead machine is noticed
# retention: {waveform_days: 365}  # without it, every waveform is kept
# limits: {file_mb: 6000, unpacked_mb: 6000, samples: 280000000, channels: 256}  # of one file
# dask_address: tcp://scheduler:8786  # spread the work over a cluster
