# Merges a large HANA table into PostgreSQL, and from the second run on reads only what has changed.
# With `odbc` in place of `hana` it reads any other database; `postgres` takes `url` in place of `connection`.
name: hana-to-postgres
steps:
  copy:
    from:
      hana:
        connection: ${HANA_ODBC} # DRIVER=HDBODBC;SERVERNODE=host:30015;UID=...;PWD=...
        table: SALES.EVENTS
        incremental: {column: DATA_EVENTO, overlap: 1h}
        connections: 8
    key: id
    max_rejects: 100
    to:
      - postgres:
          url: ${POSTGRES_URL}
          table: public.events
