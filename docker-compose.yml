# A simulated plant, PostgreSQL and the service. docs/how-to/deployment.md describes it.
#
#   docker compose up --detach
#   docker compose exec service cat /tokens/operator    # to sign in at http://127.0.0.1:8000/
name: brothsense

x-brothsense: &brothsense
  build:
    context: .
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-with-database: &with-database
  <<: *brothsense
  volumes:
    - ./deploy/compose:/etc/brothsense:ro
    - password:/password:ro
    - tokens:/tokens
    - data:/data
  depends_on:
    database: { condition: service_healthy }

services:
  password:
    <<: *brothsense
    command: python /etc/brothsense/password.py /password/database
    volumes:
      - ./deploy/compose:/etc/brothsense:ro
      - password:/password

  database:
    image: postgres:17
    environment:
      POSTGRES_USER: brothsense
      POSTGRES_PASSWORD_FILE: /password/database
    volumes:
      - password:/password:ro
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the image's first, temporary server listens only on a socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=brothsense]
      interval: 5s
      start_period: 1m
    depends_on:
      password: { condition: service_completed_successfully }
    restart: unless-stopped

  operator-token:
    <<: *with-database
    command: >-
      brothsense token create /etc/brothsense/plant.toml operator
      --role operator --once --out /tokens/operator

  lab-token: # for the simulated plant, which starts runs and posts lab results
    <<: *with-database
    command: >-
      brothsense token create /etc/brothsense/plant.toml lab
      --role operator --once --out /tokens/lab

  service:
    <<: *with-database
    command: brothsense serve /etc/brothsense/plant.toml
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - >-
          import urllib.request as web;
          web.build_opener(web.ProxyHandler({})).open('http://127.0.0.1:8000/readyz')
      interval: 5s
      start_period: 5m # the first start compiles the model
    depends_on:
      database: { condition: service_healthy }
      operator-token: { condition: service_completed_successfully }
    stop_grace_period: 30s
    restart: unless-stopped

  plant:
    <<: *brothsense
    command: >-
      python -m brothsense_sim penicillin --speed 120 --host 0.0.0.0 --port 4840
      --service http://service:8000 --token-file /tokens/lab --end-previous
    volumes:
      - tokens:/tokens:ro
    healthcheck:
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 4840))"]
      interval: 10s
      start_period: 1m
    depends_on:
      service: { condition: service_healthy }
      lab-token: { condition: service_completed_successfully }

volumes:
  data:
  database:
  password:
  tokens:
