# Follows the streams and sends the webhooks. It starts once the Secret has a database-url, since
# SQLite cannot be shared between hosts.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: recorder
spec:
  replicas: 1
  selector:
    matchLabels: {app: recorder}
  template:
    metadata:
      labels: {app: recorder}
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
        - name: recorder
          image: quadprint
          args: [recorder]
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
                secretKeyRef: {name: quadprint, key: database-url}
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
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "1", memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: shared, mountPath: /data}
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: shared, persistentVolumeClaim: {claimName: quadprint}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
