# KEDA keeps one pod for every `listLength` jobs that wait, or that run, whichever is more.
# Without the running ones, it would take away pods in the middle of long jobs.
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
        listName: quadprint:index:all:identify:running
        listLength: "2"
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:queue:scan
        listLength: "4"
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:index:all:scan:running
        listLength: "2"
    # Jobs that wait for their download, and pieces of stations that wait to be scanned.
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:downloads:identify
        listLength: "50"
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:downloads:scan
        listLength: "4"
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:live:stream
        listLength: "20"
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
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:index:all:ingest:running
        listLength: "2"
    - type: redis
      authenticationRef: {name: redis}
      metadata:
        address: redis.quadprint.svc:6379
        listName: quadprint:downloads:ingest
        listLength: "200"
