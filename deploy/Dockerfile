# One image for the controller, the agents and the street. From the repository's root:
#     docker build --file deploy/Dockerfile --tag clearlane:0.1.0 .
# For a smaller image that runs only the controller, add --build-arg EXTRAS=controller.
ARG PYTHON_IMAGE=python:3.11.9-slim-bookworm
FROM ${PYTHON_IMAGE}

# SUMO's wheels link against these.
ARG LIBRARIES="libgl1 libx11-6 libxext6 libxrender1 libatomic1 libexpat1"
RUN dpkg --status $LIBRARIES >/dev/null 2>&1 \
    || (apt-get update && apt-get install --yes --no-install-recommends $LIBRARIES && rm -rf /var/lib/apt/lists/*)

# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --no-create-home --home-dir /tmp clearlane \
    && install --directory --owner clearlane --group clearlane /town /state/redis /state/prometheus /state/grafana \
        /issued/authority /issued/mosquitto /issued/redis /issued/controller /issued/operator /issued/agents \
        /issued/prometheus /issued/grafana \
    && python -m venv /opt/clearlane
ENV PATH=/opt/clearlane/bin:$PATH NUMBA_CACHE_DIR=/tmp/numba PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1

# The dependencies come first, so that a change to the code does not install them again.
ARG EXTRAS=emulator,credentials
WORKDIR /source
COPY pyproject.toml requirements.lock LICENSE ./
RUN mkdir clearlane && touch README.md clearlane/__init__.py \
    && pip install --quiet --constraint requirements.lock ".[$EXTRAS]"
COPY . .
RUN pip install --quiet --no-deps --force-reinstall . && chmod -R a+rX deploy

# Compiled here, the planner does not hold up each controller's start. "generic" suits any processor of this kind.
ENV NUMBA_CPU_NAME=generic
RUN mkdir /opt/compiled && if pip show --quiet numba; then NUMBA_CACHE_DIR=/opt/compiled python -P -c \
        'from cloud_controller.planner.planner import compile_kernel; compile_kernel()'; fi \
    && chmod -R a+rX /opt/compiled

USER 10001:10001
WORKDIR /tmp
ENTRYPOINT ["sh", "/source/deploy/docker/with-secrets.sh"]
CMD ["clearlane", "--help"]
