# Debian, not Alpine: the native parts of the Temporal SDK and of DuckDB need glibc.
FROM node:26-trixie-slim AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY . .
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund

FROM node:26-trixie-slim
# The Temporal SDK trusts the system's authorities, not Node's.
RUN apt-get update \
  && apt-get install --yes --no-install-recommends ca-certificates \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node -m 700 /var/lib/centric
COPY --from=build /app/package.json /app/package.json
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/schema /app/schema
COPY --from=build /app/dist /app/dist
ENV NODE_ENV=production \
  CENTRIC_HOME=/var/lib/centric \
  CENTRIC_LOG_FORMAT=json \
  CENTRIC_METRICS=0.0.0.0:9464
# The user "node", by number, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
WORKDIR /var/lib/centric
EXPOSE 9464
# No shell and no npm, so that SIGTERM reaches the worker.
ENTRYPOINT ["node", "/app/dist/cli/main.js"]
CMD ["worker"]
