# One image for both services. From the repository's root: docker build -f deploy/Dockerfile -t densketch:1.0.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/densketch \
    && /opt/densketch/bin/python -m pip install --no-cache-dir --constraint constraints.txt pip \
    && /opt/densketch/bin/python -m pip install --no-cache-dir --only-binary :all: \
        --constraint constraints.txt --build-constraint constraints.txt ".[registry]" \
    && /opt/densketch/bin/python -m pip uninstall --yes pip setuptools
RUN install --mode 0755 deploy/with-kernels /opt/densketch/bin/ \
    && NUMBA_CACHE_DIR=/opt/densketch/kernels /opt/densketch/bin/with-kernels \
        /opt/densketch/bin/python deploy/compile_kernels.py \
    && chmod -R a+rX /opt/densketch/kernels

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin densketch \
    && install --directory --owner 10001 --group 10001 --mode 0700 /var/cache/densketch
COPY --from=build /opt/densketch /opt/densketch
ENV PATH=/opt/densketch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/densketch \
    DENSKETCH_HOST=0.0.0.0 \
    DENSKETCH_PORT=9464 \
    DENSKETCH_LOG_FORMAT=json
USER 10001:10001
EXPOSE 9464
HEALTHCHECK --interval=15s --timeout=5s --start-period=2m \
    CMD ["python", "-c", "import http.client, os; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['DENSKETCH_PORT'])); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["with-kernels", "densketch"]
CMD ["--help"]
