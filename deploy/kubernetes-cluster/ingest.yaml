# These workers write the catalog and merge it. They hold no index.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ingest
spec:
  replicas: 1
  selector:
    matchLabels: {app: ingest}
  template:
    metadata:
      labels: {app: ingest}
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
        - name: ingest
          image: quadprint
          args: [worker, --queues, ingest]
          envFrom:
            - configMapRef: {name: quadprint}
            - secretRef: {name: bucket}
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: quadprint, key: redis-password}
            - name: QUADPRINT_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@redis:6379
            # For each of two processes, so that a huge file fails its job and not the pod.
            - {name: QUADPRINT_MAX_WORKER_MEMORY_MB, value: "3584"}
          # A ready pod keeps touching the file.
          startupProbe:
            exec: {command: [sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]}
            periodSeconds: 2
            failureThreshold: 300
          livenessProbe:
            exec: {command: [sh, -c, "find /tmp/alive -mmin -1 | grep -q ."]}
            periodSeconds: 20
            timeoutSeconds: 5
          resources:
            requests: {cpu: "2", memory: 8Gi}
            limits: {cpu: "2", memory: 8Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
