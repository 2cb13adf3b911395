# From the top of the repository:
#   docker build -f docker/Dockerfile -t dolfin-swe .
#   docker run --rm --user "$(id -u)" -v "$PWD/results:/results" dolfin-swe
ARG BASE=debian:trixie-slim
FROM ${BASE}

# Where DOLFINx comes from: "wheel" or "debian". By default the wheel on amd64, which alone has one.
ARG FENICSX=

# The compiler and Python's headers stay: kernels are compiled at run time, for the host's processor.
RUN case "${FENICSX:-$(dpkg --print-architecture)}" in \
      wheel | amd64) stack="libglu1-mesa libgl1 libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1" ;; \
      *) stack="python3-dolfinx-real python3-slepc4py-real python3-gmsh openmpi-bin" ;; \
    esac \
 && apt-get update \
 && DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
      ca-certificates gcc libc6-dev python3-dev python3-venv $stack \
 && rm -rf /var/lib/apt/lists/*

# Open MPI would otherwise refuse two ranks on a host with one core.
ENV PATH=/opt/venv/bin:/usr/local/bin:/usr/bin:/bin \
    PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
COPY requirements.lock pyproject.toml README.md LICENSE /opt/dolfin_swe/
COPY dolfin_swe /opt/dolfin_swe/dolfin_swe
COPY demos /opt/dolfin_swe/demos
COPY meshes /opt/dolfin_swe/meshes
RUN python3 -m venv --system-site-packages /opt/venv \
 && case "${FENICSX:-$(dpkg --print-architecture)}" in \
      wheel | amd64) pip install --no-cache-dir -c /opt/dolfin_swe/requirements.lock "/opt/dolfin_swe[binary]" ;; \
      *) pip install --no-cache-dir /opt/dolfin_swe ;; \
    esac \
 && rm -rf /opt/dolfin_swe/build \
 && /usr/sbin/useradd --create-home --uid 1000 waves \
 && install -d -o waves /results

USER waves
WORKDIR /results
CMD ["mpiexec", "-n", "2", "dolfin-swe", "run", "/opt/dolfin_swe/dolfin_swe/examples/sine-gordon.toml", "-o", "/results/sine-gordon", "--resume"]
