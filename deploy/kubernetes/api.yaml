apiVersion: apps/v1
kind: Deployment
metadata:
  name: isogenus-api
spec:
  replicas: 2
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: isogenus
      app.kubernetes.io/component: api
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8080"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 35
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: *labels }
      containers:
        - name: api
          image: isogenus
          args: [serve, --concurrent-jobs, "0"]
          envFrom:
            - configMapRef: { name: isogenus }
            - secretRef: { name: isogenus }
          env:
            - { name: ISOGENUS_MEMORY_LIMIT, value: 512MiB }
            - { name: ISOGENUS_SHUTDOWN_GRACE, value: 20s }
          ports:
            - { name: http, containerPort: 8080 }
          # A start may have to migrate the database.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            timeoutSeconds: 6
          # Until the Service has stopped sending requests here.
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 250m, memory: 2Gi, ephemeral-storage: 2Gi }
            limits: { cpu: "2", memory: 2Gi, ephemeral-storage: 40Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: scratch, mountPath: /data }
      volumes:
        - { name: scratch, emptyDir: {} }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: isogenus-api
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: isogenus
      app.kubernetes.io/component: api
---
apiVersion: v1
kind: Service
metadata:
  name: isogenus
spec:
  selector:
    app.kubernetes.io/name: isogenus
    app.kubernetes.io/component: api
  ports:
    - { name: http, port: 80, targetPort: http }
