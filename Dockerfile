FROM python:3.13-slim AS build
WORKDIR /source
COPY pyproject.toml hatch_build.py constraints.txt README.md ./
COPY service service
COPY clients clients
RUN python -m venv /opt/tapwise && /opt/tapwise/bin/pip install --no-cache-dir -c constraints.txt ".[redis]"

FROM python:3.13-slim
COPY --from=build /opt/tapwise /opt/tapwise
RUN useradd --create-home --uid 10001 tapwise && install -d -o tapwise /data
USER tapwise
ENV PATH=/opt/tapwise/bin:$PATH \
    NUMBA_CACHE_DIR=/home/tapwise/kernels \
    TAPWISE_HOST=0.0.0.0 \
    TAPWISE_PORT=8000 \
    TAPWISE_STORE=/data/sessions.db
# On a processor unlike the builder's, kernels are compiled again as they are needed.
RUN python -c "from tapwise.filters import warm_up; warm_up()"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD python -m tapwise.api.healthcheck
CMD ["tapwise", "serve"]
