# From the repository's root: docker build --file deploy/Dockerfile --tag brothsense .
FROM python:3.11-slim AS build
WORKDIR /source
COPY pyproject.toml requirements.lock README.md ./
COPY service service
COPY plant_sim plant_sim
RUN python -m venv /opt/brothsense \
    && /opt/brothsense/bin/pip install --no-cache-dir --constraint requirements.lock . \
    && /opt/brothsense/bin/brothsense compile --shared

FROM python:3.11-slim
COPY --from=build /opt/brothsense /opt/brothsense
# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --home-dir /data brothsense \
    && install --directory --owner brothsense --group brothsense /data /password /tokens
ENV PATH=/opt/brothsense/bin:$PATH \
    BROTHSENSE_CACHE=/data/cache \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
EXPOSE 8000
CMD ["brothsense", "serve", "/etc/brothsense/plant.toml"]
