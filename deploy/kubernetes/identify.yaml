# Whole CPUs, with requests equal to limits, get cores of their own under the static CPU manager.
# The worker starts one process for each CPU of its limit. scaling.yaml sets the replicas.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: identify
spec:
  selector:
    matchLabels: {app: identify}
  template:
    metadata:
      labels: {app: identify}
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
        - name: identify
          image: quadprint
          args: [worker, --queues, "identify,scan"]
          envFrom:
            - configMapRef: {name: quadprint}
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: {name: quadprint, key: redis-password}
            - name: QUADPRINT_REDIS_URL
              value: redis://:$(REDIS_PASSWORD)@redis:6379
            - name: QUADPRINT_DATABASE_URL
              valueFrom:
                secretKeyRef: {name: quadprint, key: database-url, optional: true}
            # For each of six processes, so that a huge file fails its job and not the pod.
            - {name: QUADPRINT_MAX_WORKER_MEMORY_MB, value: "1280"}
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
            - {name: shared, mountPath: /data, readOnly: true}
            - {name: shared, mountPath: /uploads}
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: shared, persistentVolumeClaim: {claimName: quadprint}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
