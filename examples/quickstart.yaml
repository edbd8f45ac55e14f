# Made-up lead events, with repeats, late versions and a broken line. Each lead lands once, in its newest version.
name: quickstart
steps:
  events:
    from:
      files:
        path: examples/data/leads.jsonl
    routes:
      leads:
        when: {type: lead}
        key: id
        version: updated_at
        columns:
          id: text
          name: text
          email: text
          status: text
          score: int
          interests: text[]
          updated_at: timestamptz
        to:
          - sqlite:
              path: out/quickstart.db
              table: leads
