# From the repository's root: docker build -f deploy/Dockerfile -t quadprint .
FROM python:3.11-slim AS build
# "--extra sift" adds the SIFT engine.
ARG EXTRAS=""
ENV UV_PROJECT_ENVIRONMENT=/app UV_COMPILE_BYTECODE=1 UV_PYTHON_DOWNLOADS=never UV_NO_CACHE=1
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /source
COPY pyproject.toml uv.lock ./
RUN uv sync --frozen --no-dev --no-install-project --extra s3 --extra postgres $EXTRAS
COPY README.md LICENSE ./
COPY fingerprint fingerprint
COPY tasks tasks
COPY api api
RUN uv sync --frozen --no-dev --no-editable --extra s3 --extra postgres $EXTRAS

FROM python:3.11-slim
RUN groupadd --gid 10001 quadprint \
 && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /tmp quadprint \
 && install -d -o 10001 -g 10001 /data /cache
COPY --from=build /app /app
# Compiled code is reused only for the same kind of processor. This one is any with AVX2.
ARG CPU=x86-64-v3
ENV PATH=/app/bin:$PATH \
    NUMBA_CPU_NAME=$CPU \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/tmp/kernels \
    TMPDIR=/cache \
    QUADPRINT_CACHE=/cache \
    QUADPRINT_DATA=/data \
    QUADPRINT_HOST=0.0.0.0 \
    QUADPRINT_PORT=8000
RUN NUMBA_CACHE_DIR=/app/kernels python -m tasks.workers.compiling && chmod -R a+rX /app/kernels
USER 10001:10001
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import os, http.client as h; c = h.HTTPConnection('127.0.0.1', int(os.environ['QUADPRINT_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
# numba reads only a cache that it could also write, and the root file system may be read-only.
ENTRYPOINT ["sh", "-c", "cp -R /app/kernels /tmp/ && exec quadprint \"$@\"", "quadprint"]
CMD ["serve"]
