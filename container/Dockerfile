# From the repository's root:
#   docker build -f container/Dockerfile -t moldfem .
#   docker run --rm -u "$(id -u)" -v "$PWD":/data moldfem demo
# BASE is any Debian-like image. MICROMAMBA is any image that has /bin/micromamba.
ARG BASE=debian:trixie-slim
ARG MICROMAMBA=mambaorg/micromamba:2
FROM ${MICROMAMBA} AS micromamba
FROM ${BASE}

# gmsh needs these libraries.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends ca-certificates \
        libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1 \
    && rm -rf /var/lib/apt/lists/*

# This environment includes the C compiler with which FEniCSx compiles its forms at run time.
ENV PATH=/opt/moldfem/bin:$PATH
COPY --from=micromamba /bin/micromamba /usr/local/bin/
COPY container/environment.yml container/requirements.txt /opt/source/
RUN micromamba create --yes --quiet --root-prefix /tmp/mamba --prefix /opt/moldfem \
        --file /opt/source/environment.yml \
    && rm -rf /tmp/mamba /root/.cache

COPY pyproject.toml README.md LICENSE /opt/source/
COPY meshes /opt/source/meshes
COPY moldfem /opt/source/moldfem
RUN pip install --no-cache-dir --no-deps --no-build-isolation /opt/source \
    && useradd --create-home --uid 1000 moldfem \
    && install -d -o moldfem /data

# The caches are in /tmp, where any user may write. With a mounted folder, the container often has
# to run under the caller's user id.
ENV MOLDFEM_CACHE=/tmp/moldfem-forms MPLCONFIGDIR=/tmp/matplotlib
USER moldfem
WORKDIR /data
ENTRYPOINT ["moldfem"]
CMD ["--help"]
