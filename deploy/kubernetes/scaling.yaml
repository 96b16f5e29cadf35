# KEDA keeps one pod for every `listLength` jobs that wait.
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: redis
spec:
  secretTargetRef:
    - {parameter: password, name: quadprint, key: redis-password}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: identify
spec:
  scaleTargetRef: {name: identify}
  minReplicaCount: 1
  maxReplicaCount: 20
  triggers:
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:queue:identify
        listLength: "50"
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:queue:scan
        listLength: "4"
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: ingest
spec:
  scaleTargetRef: {name: ingest}
  minReplicaCount: 1
  maxReplicaCount: 8
  triggers:
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:queue:ingest
        listLength: "200"
