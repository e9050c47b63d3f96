# One server, on port 8000:       TAPWISE_TOKEN=… docker compose up
# Replicas behind a proxy, 8080:  TAPWISE_TOKEN=… docker compose --profile scale up proxy

x-token: &token ${TAPWISE_TOKEN:?set TAPWISE_TOKEN to a long random secret}

x-server: &server
  build: .
  restart: unless-stopped
  stop_grace_period: 20s

services:
  tapwise:
    <<: *server
    environment:
      TAPWISE_TOKEN: *token
    ports: ["8000:8000"]
    volumes: ["sessions:/data"]

  replica:
    <<: *server
    profiles: [scale]
    environment:
      TAPWISE_TOKEN: *token
      TAPWISE_STORE: redis://redis:6379
    deploy:
      replicas: ${TAPWISE_REPLICAS:-2}
    depends_on: [redis]

  # It has no password, so it has no published port: only these services reach it.
  redis:
    image: redis:7-alpine
    profiles: [scale]
    restart: unless-stopped
    command: [redis-server, /etc/redis.conf, --dir, /data, --protected-mode, "no"]
    volumes: ["redis:/data", "./deploy/redis.conf:/etc/redis.conf:ro"]

  proxy:
    image: haproxy:2.8-alpine
    profiles: [scale]
    restart: unless-stopped
    command: [haproxy, -f, /deploy/haproxy.cfg, -f, /deploy/replicas-compose.cfg]
    environment:
      PROXY_BIND: ":8080"
    ports: ["8080:8080"]
    volumes: ["./deploy:/deploy:ro"]
    depends_on: [replica]

volumes:
  sessions:
  redis:
