# windcm on one server. Fill in docker/.env from env.example, then: docker compose up --build --wait
name: windcm

x-windcm: &windcm
  image: windcm
  pull_policy: never
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local # Unlike the default, it rotates.

x-login: &login ${WINDCM_USER:?set it in docker/.env}:${WINDCM_PASSWORD:?set it in docker/.env}

x-database-password: &database-password ${POSTGRES_PASSWORD:?set it in docker/.env}

x-client: &client
  WINDCM_AUTH: *login
  PREFECT_API_URL: http://prefect:4200/api
  PREFECT_API_AUTH_STRING: *login
  MLFLOW_TRACKING_URI: http://mlflow:5000
  MLFLOW_TRACKING_USERNAME: ${WINDCM_USER:?set it in docker/.env}
  MLFLOW_TRACKING_PASSWORD: ${WINDCM_PASSWORD:?set it in docker/.env}

# The scheduler and the workers must see the same files under the same paths.
x-files: &files
  - ${FLEET_FOLDER:?set it in docker/.env}:/fleet:ro
  - workspace:/workspace

x-health: &health
  interval: 15s
  timeout: 15s
  retries: 4
  start_period: 3m

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    logging: *logging
    environment:
      POSTGRES_USER: windcm
      POSTGRES_PASSWORD: *database-password
    volumes:
      - postgres:/var/lib/postgresql/data
      - ./databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      <<: *health
      # Over TCP, which the image keeps shut until it has made the databases.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=windcm]

  prefect:
    <<: *windcm
    # The other services use the image that this one builds.
    build:
      context: ..
      dockerfile: docker/Dockerfile
      args: {WINDCM_COMMIT: "${WINDCM_COMMIT:-}"}
    command: [prefect, server, start, --host=0.0.0.0, --port=4200]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://windcm@postgres:5432/prefect
      PGPASSWORD: *database-password
      PREFECT_SERVER_API_AUTH_STRING: *login
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
      PREFECT_SERVER_SERVICES_DB_VACUUM_RETENTION_PERIOD: P${PREFECT_DAYS:-30}D
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
    ports: ["${PUBLISH_ON:-127.0.0.1}:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/healthcheck.py, "http://127.0.0.1:4200/api/ready"]

  mlflow:
    <<: *windcm
    # MLflow's own application, behind windcm's login.
    command:
      [uvicorn, --factory, "flows.serve.apps:mlflow", --host=0.0.0.0, --port=5000, --no-access-log]
    environment:
      MLFLOW_BACKEND_STORE_URI: postgresql://windcm@postgres:5432/mlflow
      PGPASSWORD: *database-password
      MLFLOW_ARTIFACTS_DESTINATION: /artifacts
      WINDCM_AUTH: *login
      # For `mlflow gc`, which deletes artifacts through the server.
      MLFLOW_TRACKING_USERNAME: ${WINDCM_USER:?set it in docker/.env}
      MLFLOW_TRACKING_PASSWORD: ${WINDCM_PASSWORD:?set it in docker/.env}
    volumes: ["artifacts:/artifacts"]
    ports: ["${PUBLISH_ON:-127.0.0.1}:5000:5000"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *health
      # A query, because MLflow's /health answers even when its database does not.
      test:
        - CMD
        - python
        - /opt/healthcheck.py
        - http://127.0.0.1:5000/api/2.0/mlflow/experiments/search?max_results=1

  scheduler:
    <<: *windcm
    command:
      [windcm, serve, /fleet/fleet.yaml, --workspace=/workspace, --host=0.0.0.0, --port=8080]
    env_file: [{path: .env, required: false}]
    environment:
      <<: *client
      WINDCM_MLFLOW_URL: "http://{host}:5000" # Where browsers find it, for the report's links.
      POSTGRES_PASSWORD: "" # It comes with the file, and has no business here.
    volumes: *files
    ports: ["${PUBLISH_ON:-127.0.0.1}:8080:8080"]
    stop_grace_period: 1m
    depends_on:
      prefect: {condition: service_healthy}
      mlflow: {condition: service_started} # Scoring goes on without it.
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/healthcheck.py, "http://127.0.0.1:8080/"]

  # Dask runs any code that it is sent, so none of its ports is published.
  dask:
    <<: *windcm
    profiles: [dask]
    command: [dask, scheduler, --host=0.0.0.0, --port=8786, "--dashboard-address=127.0.0.1:8787"]
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/healthcheck.py, "http://127.0.0.1:8787/health"]

  worker:
    <<: *windcm
    profiles: [dask]
    command: [dask, worker, "tcp://dask:8786", --nthreads=1, "--dashboard-address=127.0.0.1:8788"]
    environment: *client
    volumes: *files
    deploy:
      replicas: ${DASK_WORKERS:-2}
    depends_on:
      dask: {condition: service_healthy}
      prefect: {condition: service_healthy}
    healthcheck:
      <<: *health
      test: [CMD, python, /opt/healthcheck.py, "http://127.0.0.1:8788/health"]

volumes:
  postgres:
  artifacts:
  workspace:
