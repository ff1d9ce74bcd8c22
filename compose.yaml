# Servers for development, on this machine only. See docs/reference/servers.md.
services:
  postgres:
    image: postgres:18
    # A sync reads the log, which holds the changed rows only at this level.
    command: postgres -c wal_level=logical
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-centric}
    ports: ['127.0.0.1:5432:5432']
    volumes: ['postgres:/var/lib/postgresql']
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username postgres
      interval: 2s
      retries: 60

  temporal:
    image: temporalio/temporal:1.9.1
    command: server start-dev --ip 0.0.0.0 --db-filename /home/temporal/temporal.db --ui-disable-news-fetch
    ports: ['127.0.0.1:7233:7233', '127.0.0.1:8233:8233']
    volumes: ['temporal:/home/temporal']
    healthcheck:
      test: temporal operator cluster health --address 127.0.0.1:7233
      interval: 2s
      retries: 60

  opensearch:
    image: opensearchproject/opensearch:3.5.0
    environment:
      discovery.type: single-node
      DISABLE_INSTALL_DEMO_CONFIG: 'true'
      DISABLE_SECURITY_PLUGIN: 'true'
      OPENSEARCH_JAVA_OPTS: -Xms1g -Xmx1g
    ports: ['127.0.0.1:9200:9200']
    volumes: ['opensearch:/usr/share/opensearch/data']
    healthcheck:
      test: curl --fail --silent http://127.0.0.1:9200/_cluster/health
      interval: 2s
      retries: 90

volumes:
  postgres:
  temporal:
  opensearch:
