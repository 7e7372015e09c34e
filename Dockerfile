# Any Debian image with Node 22.12 or later, and npm.
ARG BASE_IMAGE=node:24-bookworm-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --omit=optional --ignore-scripts

FROM ${BASE_IMAGE}
# One client for each supported server, so that each database is dumped by its own version.
# They come from PostgreSQL's own repository. With an empty list, the image gets Debian's one version instead.
ARG POSTGRES_VERSIONS="13 14 15 16 17 18"
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates zstd \
 && if [ -n "$POSTGRES_VERSIONS" ]; then \
      apt-get install -y --no-install-recommends postgresql-common \
      && /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y \
      && apt-get install -y --no-install-recommends $(printf 'postgresql-client-%s ' $POSTGRES_VERSIONS); \
    else apt-get install -y --no-install-recommends postgresql-client; fi \
 && rm -rf /var/lib/apt/lists/* \
 && install -d -o 1000 -g 1000 /backups
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY sql sql
COPY config config
RUN chmod +x dist/cli/main.js && ln -s /app/dist/cli/main.js /usr/local/bin/athena-jobs
# A number, since Kubernetes cannot tell from a name that it is not root.
USER 1000:1000
ENV HOST=0.0.0.0
EXPOSE 4053
HEALTHCHECK CMD node -e "fetch('http://127.0.0.1:' + (process.env.PORT || 4053) + '/ping').then((r) => process.exit(+!r.ok), () => process.exit(1))"
ENTRYPOINT ["athena-jobs"]
CMD ["start"]
