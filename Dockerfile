# One image for csec-master, csec-worker and the csec command.
# The base may be any image whose python3 is 3.11 or newer and can make a venv.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS build
ENV PATH=/opt/csec/bin:$PATH PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src

# The dependencies have a layer of their own, so a change to the code fetches nothing again.
COPY pyproject.toml .
RUN python3 -m venv /opt/csec \
 && python3 -c "import tomllib; \
project = tomllib.load(open('pyproject.toml', 'rb'))['project']; \
extras = project['optional-dependencies']; \
print(*project['dependencies'], *extras['hdf5'], *extras['zarr'], sep='\n')" > requirements.txt \
 && pip install --requirement requirements.txt

COPY . .
RUN pip install --no-deps . \
 && pip uninstall --yes pip \
 && find /opt/csec -type d -name tests -prune -exec rm -r {} +

FROM ${BASE_IMAGE}
COPY --from=build /opt/csec /opt/csec
ENV PATH=/opt/csec/bin:$PATH

# A new volume takes its owner from the directory that it is mounted on.
RUN install -d -o 10001 -g 10001 -m 700 /var/lib/csec /etc/csec/client /etc/csec/worker
# A number, because Kubernetes cannot tell from a name that the user is not root.
USER 10001:10001
WORKDIR /var/lib/csec

EXPOSE 7600 7601
# No entry point and no shell: the program named is process 1, and hears SIGTERM itself.
CMD ["csec-master"]
