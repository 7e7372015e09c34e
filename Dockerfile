FROM node:24-bookworm-slim AS build
WORKDIR /app
COPY . .
RUN npm ci && npm prune --omit=dev --omit=optional --ignore-scripts

FROM node:24-bookworm-slim
# One client for each supported server, so that each database is dumped by its own version.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates postgresql-common \
 && /usr/share/postgresql-common/pgdg/apt.postgresql.org.sh -y \
 && apt-get install -y --no-install-recommends $(seq -f postgresql-client-%g 13 18) \
 && rm -rf /var/lib/apt/lists/* \
 && install -d -o node -g node /backups
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY sql sql
COPY config config
RUN ln -s /app/dist/cli/main.js /usr/local/bin/athena-jobs
USER node
ENV HOST=0.0.0.0
EXPOSE 4053
HEALTHCHECK CMD node -e "fetch('http://127.0.0.1:' + (process.env.PORT || 4053) + '/health').then((r) => process.exit(+!r.ok), () => process.exit(1))"
ENTRYPOINT ["athena-jobs"]
CMD ["start"]
