apiVersion: v1
kind: ConfigMap
metadata:
  name: quadprint
data:
  QUADPRINT_DATA: s3://my-bucket/catalog
  QUADPRINT_HEARTBEAT_FILE: /tmp/alive
