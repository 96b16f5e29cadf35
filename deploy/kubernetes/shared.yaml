apiVersion: v1
kind: ConfigMap
metadata:
  name: quadprint
data:
  # The service makes both folders. As a subPath, the kubelet would make them for root.
  QUADPRINT_DATA: /data/catalog
  QUADPRINT_SPOOL: /uploads/spool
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
