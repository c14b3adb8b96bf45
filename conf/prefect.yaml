# windcm on a work pool of your own Prefect, in place of `windcm serve`. Copy this file, set the
# marked lines, and run `prefect deploy --all` from windcm's environment. docs/work-pool.md has the
# steps.
name: windcm

# There is no code to fetch: the worker's environment has windcm installed. That environment must
# be windcm's own, because its packages are called `flows` and `tasks`, as yours may be.
# Without this step, Prefect would copy a folder of yours for each run, and import from it first.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: hill-farm                             # Set: the fleet's name.
    entrypoint: flows.daily.daily
    description: New recordings to scores, alarms, MLflow, the report and notifications.
    parameters:
      fleet_file: /srv/hill-farm/fleet.yaml     # Set: its full path, as the worker sees it.
      # Silence is then measured against the clock, and not against the fleet's newest recording.
      scheduled: true
    schedules:
      - cron: "0 6,18 * * *"                    # Set: when to run.
        timezone: UTC
    work_pool:
      name: windcm                              # Set: your work pool.
      job_variables:
        env:
          # Prefect is imported before windcm can switch telemetry off.
          DO_NOT_TRACK: "true"
