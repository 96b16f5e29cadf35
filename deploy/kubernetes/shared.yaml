apiVersion: v1
kind: ConfigMap
metadata:
  name: quadprint
data:
  QUADPRINT_DATA: /data
  QUADPRINT_SPOOL: /spool
  QUADPRINT_HEARTBEAT_FILE: /tmp/alive
---
# Holds the catalog and the uploads, for every pod. NFS will do.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: quadprint
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 100Gi
