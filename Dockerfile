# One image runs any of the five services: docker run IMAGE plumewatch serve NAME
FROM python:3.11.13-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE NOTICE ./
COPY shared shared
COPY services services
COPY app app
RUN python -m venv /opt/plumewatch \
    && /opt/plumewatch/bin/pip install --no-cache-dir --only-binary :all: -c constraints.txt .

FROM python:3.11.13-slim-bookworm
RUN useradd --uid 10001 --user-group --no-log-init --create-home --home-dir /data plumewatch
COPY --from=build /opt/plumewatch /opt/plumewatch
ENV PATH=/opt/plumewatch/bin:$PATH \
    PLUMEWATCH_SERVICE__DATA=/data \
    MALLOC_ARENA_MAX=2 \
    OPENBLAS_NUM_THREADS=1
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8000-8004
CMD ["plumewatch", "--help"]
