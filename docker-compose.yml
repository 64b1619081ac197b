# Start with deploy/up, which first makes the key and the certificate. docs/deployment.md has the rest.

x-locked-down: &locked-down
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  ulimits:
    core: 0 # a core dump would put samples on disk
  pids_limit: 512
  restart: unless-stopped
  stop_grace_period: 610s # the deadline, so that requests in flight finish
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "5" }

services:
  beatwise:
    <<: *locked-down
    image: beatwise
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim-trixie}
    environment:
      BEATWISE_API_KEYS_FILE: /run/secrets/api_keys
      BEATWISE_MODELS: /models
      BEATWISE_DEFAULT_MODEL: ${BEATWISE_DEFAULT_MODEL:-context}
    volumes:
      - type: bind # your own models, served beside the shipped ones
        source: ${BEATWISE_MODELS:-./deploy/no-models}
        target: /models
        read_only: true
    secrets: [api_keys]
    networks: [replicas]
    # Each CPU has a worker, which may need 1.5 GiB of tmpfs within 4 GiB.
    tmpfs: ["/tmp:size=${BEATWISE_TMPFS:-3100m},mode=1777"]
    cpus: ${BEATWISE_CPUS:-2}
    # With no swap beyond the memory, tmpfs never reaches a disk.
    mem_limit: ${BEATWISE_MEMORY:-8g}
    memswap_limit: ${BEATWISE_MEMORY:-8g}
    deploy:
      replicas: ${BEATWISE_REPLICAS:-2}

  nginx:
    <<: *locked-down
    image: ${NGINX_IMAGE:-nginx:1.30-alpine}
    user: "101:101"
    entrypoint: [nginx, -e, stderr, -c, /etc/beatwise/nginx.conf] # the image's own script writes to /etc
    stop_signal: SIGQUIT
    volumes: ["./deploy/nginx.conf:/etc/beatwise/nginx.conf:ro"]
    secrets: [tls_certificate, tls_key]
    networks: [outside, replicas]
    ports: ["${BEATWISE_HTTPS_PORT:-8443}:8443"]
    tmpfs: ["/tmp:size=2g,mode=1777"] # all the short bodies that four keys may have under way
    mem_limit: 2304m
    memswap_limit: 2304m
    depends_on:
      beatwise:
        condition: service_healthy

networks:
  outside:
  replicas:
    internal: true # no route out

secrets:
  api_keys:
    file: ./deploy/secrets/api_keys
  tls_certificate:
    file: ./deploy/secrets/tls.crt
  tls_key:
    file: ./deploy/secrets/tls.key
