apiVersion: v1
kind: Service
metadata:
  name: api
spec:
  selector: {app: api}
  ports:
    - {name: http, port: 80, targetPort: http}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  replicas: 2
  selector:
    matchLabels: {app: api}
  template:
    metadata:
      labels: {app: api}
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
        - name: api
          image: quadprint
          args: [api]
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
            - name: QUADPRINT_MANAGE_KEYS
              valueFrom:
                secretKeyRef: {name: quadprint, key: manage-keys}
            - name: QUADPRINT_IDENTIFY_KEYS
              valueFrom:
                secretKeyRef: {name: quadprint, key: identify-keys, optional: true}
          ports:
            - {name: http, containerPort: 8000}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
          # Without workers or room, a pod refuses jobs itself, and must go on answering polls.
          readinessProbe:
            httpGet: {path: "/readyz?kind=read", port: http}
            periodSeconds: 5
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
            - {name: shared, mountPath: /uploads}
            - {name: cache, mountPath: /cache}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: shared, persistentVolumeClaim: {claimName: quadprint}}
        - {name: cache, emptyDir: {}}
        - {name: tmp, emptyDir: {}}
