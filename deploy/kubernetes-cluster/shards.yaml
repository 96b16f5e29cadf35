# Pod N holds shard N. To change their number, change `replicas` and the number after the slash.
# The worker starts one process for each CPU of its limit, and the rest of the memory holds its shard.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: shard
spec:
  replicas: 2
  ordinals: {start: 1}
  serviceName: shard
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: shard}
  template:
    metadata:
      labels: {app: shard}
    spec:
      # Otherwise a Service named quadprint would set QUADPRINT_PORT.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: shard
          image: quadprint
          args: [worker, --queues, "identify,scan", --preload, --shard, $(SHARD)/2]
          envFrom:
            - configMapRef: {name: quadprint}
            - secretRef: {name: bucket}
          env:
            - name: SHARD
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['apps.kubernetes.io/pod-index']"}
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: quadprint, key: redis-password}
            - name: QUADPRINT_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@redis:6379
            - name: QUADPRINT_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: quadprint, key: database-url, optional: true}
            # For each of ten processes, so that a huge file fails its job and not the pod.
            - {name: QUADPRINT_MAX_WORKER_MEMORY_MB, value: "1280"}
          # A new pod fetches its shard first. A ready one keeps touching the file.
          startupProbe:
            exec: {command: [sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]}
            periodSeconds: 2
            failureThreshold: 1800
          livenessProbe:
            exec: {command: [sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]}
            periodSeconds: 20
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 24Gi}
            limits: {cpu: "2", memory: 24Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: cache
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 50Gi
