# Two instances on a PostgreSQL database that you provide. docs/how-to/deployment.md has the steps.
apiVersion: v1
kind: ConfigMap
metadata:
  name: brothsense
data:
  plant.toml: |
    [service]
    listen = "0.0.0.0:8000"
    database = "${DATABASE_URL}"
    timezone = "UTC"
    log_format = "json"

    [reactors.R1]
    model = "yeast"
    opcua.url = "opc.tcp://plc.example.org:4840"
    opcua.pki = "/data/pki"  # for security, as this file's folder is read-only

    [reactors.R1.signals]
    F_feed = { node = "nsu=urn:plant;s=R1.Feed", unit = "L/h" }
    CER = { node = "nsu=urn:plant;s=R1.CER", unit = "mol/h" }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: brothsense
spec:
  replicas: 2
  strategy:
    type: Recreate # two versions must not share a database
  selector:
    matchLabels: { app: brothsense }
  template:
    metadata:
      labels: { app: brothsense }
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: { app: brothsense }
      containers:
        - name: brothsense
          image: registry.example.org/brothsense:0.1.0
          ports:
            - { name: http, containerPort: 8000 }
          envFrom:
            - secretRef: { name: brothsense }
          volumeMounts:
            - { name: config, mountPath: /etc/brothsense, readOnly: true }
            - { name: cache, mountPath: /data }
            - { name: tmp, mountPath: /tmp }
          startupProbe: # each new pod compiles the models
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            failureThreshold: 120
          # Not /readyz: a restart while the database is down would lose the waiting readings.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 5
          resources:
            requests: { cpu: 500m, memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
      volumes:
        - { name: config, configMap: { name: brothsense } }
        - { name: cache, emptyDir: {} }
        - { name: tmp, emptyDir: {} }
---
apiVersion: v1
kind: Service
metadata:
  name: brothsense
spec:
  selector: { app: brothsense }
  ports:
    - { name: http, port: 8000, targetPort: http }
