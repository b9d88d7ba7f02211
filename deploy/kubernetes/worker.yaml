apiVersion: apps/v1
kind: Deployment
metadata:
  name: isogenus-worker
spec:
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: isogenus
      app.kubernetes.io/component: worker
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector: { matchLabels: *labels }
      containers:
        - name: worker
          image: isogenus
          args: [worker]
          envFrom:
            - configMapRef: { name: isogenus }
            - secretRef: { name: isogenus }
          env:
            - { name: ISOGENUS_PROBES_LISTEN, value: "0.0.0.0:9090" }
            - { name: ISOGENUS_MEMORY_LIMIT, value: 7GiB }
            - { name: ISOGENUS_THREADS, value: "4" }
            - { name: ISOGENUS_SHUTDOWN_GRACE, value: 110s }
          ports:
            - { name: http, containerPort: 9090 }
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
          resources:
            requests: { cpu: "4", memory: 8Gi, ephemeral-storage: 2Gi }
            limits: { cpu: "4", memory: 8Gi, ephemeral-storage: 80Gi }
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
  name: isogenus-worker
spec:
  maxUnavailable: 25%
  selector:
    matchLabels:
      app.kubernetes.io/name: isogenus
      app.kubernetes.io/component: worker
---
# The metric is the jobs that are queued or running; docs/operations.md has the adapter's rule.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: isogenus-worker
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: isogenus-worker }
  minReplicas: 1
  maxReplicas: 20
  metrics:
    - type: External
      external:
        metric: { name: isogenus_jobs }
        target: { type: AverageValue, averageValue: "4" }
