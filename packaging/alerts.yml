# Example Prometheus rules for the output of `barefs stat --prometheus`.
groups:
  - name: barefs
    rules:
      - alert: BarefsReadOnly
        expr: barefs_health_read_only == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.target }} has turned read-only. 'barefs health' says why."
      - alert: BarefsFilesDamaged
        expr: barefs_health_damaged_files > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $value }} files on {{ $labels.target }} have lost data. 'barefs health' names them."
      - alert: BarefsFailing
        expr: barefs_health_state{state="failing"} == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.target }} has lost data or refuses writes. 'barefs health' says which."
      - alert: BarefsDegraded
        expr: barefs_health_state{state="degraded"} == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} has lost a part, and a second loss may cost data until it is rebuilt."
      - alert: BarefsChipsLost
        expr: barefs_health_lost_chips > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} chips of {{ $labels.target }} have died."
      - alert: BarefsReserveLow
        expr: barefs_health_reserve_blocks < barefs_health_full_reserve_blocks / 2
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} turns read-only after {{ $value }} more bad blocks."
      - alert: BarefsWearingOut
        expr: barefs_health_life_used_percent >= 80
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} has used {{ $value }}% of its life."
      - alert: BarefsChecksumErrors
        expr: delta(barefs_health_checksum_errors[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "Reads of {{ $labels.target }} have failed their checksums. Run 'barefs scrub'."
      - alert: BarefsMetadataHasOneCopy
        expr: barefs_health_nodes_to_copy > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.target }} has not been able to copy all of its index again."
