# One image for all seven services. BASE is any Debian with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM $BASE AS build
WORKDIR /src
COPY requirements.lock pyproject.toml ./
RUN python3 -m venv /opt/installer \
    && sed -n '/^uv==/,/[^\\]$/p' requirements.lock > uv.lock.txt \
    && /opt/installer/bin/pip install --quiet --no-cache-dir --require-hashes -r uv.lock.txt \
    && python3 -m venv --without-pip /opt/emery
ENV PATH=/opt/installer/bin:$PATH VIRTUAL_ENV=/opt/emery UV_COMPILE_BYTECODE=1 UV_NO_CACHE=1
# As constraints, the lock gives versions and hashes without bringing the development tools.
RUN uv pip install --quiet --constraints requirements.lock -r pyproject.toml --extra server --extra programs
COPY . .
RUN uv pip install --quiet --no-deps --build-constraints requirements.lock .

FROM $BASE
# git is for the evolver and libseccomp for the sandbox. tini collects the processes that a run leaves behind.
# The standard library is compiled here, since the root folder is read-only when it runs.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates git libseccomp2 tini \
    && rm -rf /var/lib/apt/lists/* \
    && python3 -c 'import compileall, sysconfig; compileall.compile_dir(sysconfig.get_path("stdlib"), quiet=2)' \
    && groupadd --gid 10001 emery \
    && useradd --uid 10001 --gid 10001 --home-dir /var/lib/emery --no-create-home emery \
    && install --directory --owner emery --group emery /var/lib/emery
COPY --from=build /opt/emery /opt/emery
ENV PATH=/opt/emery/bin:$PATH \
    EMERY_HOST=0.0.0.0 EMERY_PORT=8470 EMERY_METRICS_PORT=9464 EMERY_DATA=/var/lib/emery
USER 10001:10001
WORKDIR /var/lib/emery
VOLUME /var/lib/emery
EXPOSE 8470 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=3m \
    CMD ["bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/$EMERY_METRICS_PORT && printf 'GET /ready HTTP/1.0\\r\\n\\r\\n' >&3 && grep -q '200 OK' <&3"]
ENTRYPOINT ["tini", "--", "emery"]
CMD ["--help"]
