# From the repository's root: docker build --file docker/Dockerfile --tag windcm .
FROM python:3.11-slim-bookworm AS build
RUN python -m venv /opt/windcm
COPY . /source
# For `windcm --version`, since the image is built without git.
ARG WINDCM_COMMIT
RUN /opt/windcm/bin/pip install --no-cache-dir --constraint /source/requirements.lock "/source[dask,postgres,s3,sftp]"

FROM python:3.11-slim-bookworm
# Docker gives a new volume the owner of the folder that it is mounted on.
RUN useradd --create-home --uid 10001 windcm \
    && install --directory --owner windcm --group windcm /workspace /artifacts
COPY --from=build /opt/windcm /opt/windcm
COPY docker/healthcheck.py /opt/healthcheck.py
# The installation is read-only, so what is compiled or unpacked at run time goes to the home folder.
ENV PATH=/opt/windcm/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/home/windcm/numba \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/windcm/prefect-ui \
    DO_NOT_TRACK=true \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    MLFLOW_DISABLE_TELEMETRY=true
USER 10001
WORKDIR /home/windcm
CMD ["windcm", "--help"]
