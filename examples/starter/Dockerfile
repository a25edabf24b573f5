FROM node:26-slim AS build
WORKDIR /app
COPY . .
RUN npm ci --ignore-scripts && npm run build && npm prune --omit=dev --ignore-scripts

FROM node:26-slim AS runtime
ENV NODE_ENV=production
WORKDIR /app
COPY --from=build /app/package.json ./
COPY --from=build /app/node_modules ./node_modules
RUN install -d -o 1000 -g 1000 /state

# nginx, and the process that keeps its list of nodes.
FROM runtime AS nginx
RUN apt-get update && apt-get install -y --no-install-recommends nginx && rm -rf /var/lib/apt/lists/*
USER 1000
CMD ["node", "node_modules/socketio-cluster-kit/dist/balancer/main.js"]

FROM runtime AS node
COPY --from=build /app/dist ./dist
USER 1000
CMD ["node", "dist/server/main.js"]
