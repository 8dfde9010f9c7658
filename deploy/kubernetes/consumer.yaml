apiVersion: apps/v1
kind: Deployment
metadata:
  name: densketch-consumer
  labels: &labels
    app.kubernetes.io/name: densketch
    app.kubernetes.io/component: consumer
spec:
  # Replicas beyond the number of partitions stand idle.
  replicas: 2
  selector:
    matchLabels: *labels
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      # Covers the last snapshot, and then up to 10 s for leaving the consumer group.
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *labels
      containers:
        - name: consumer
          image: densketch:1.0.0
          args: [consumer]
          envFrom:
            - configMapRef: { name: densketch }
          env:
            - name: DENSKETCH_REDIS
              valueFrom:
                secretKeyRef: { name: densketch, key: redis-url }
            - name: DENSKETCH_PROPERTIES_SASL_PASSWORD
              valueFrom:
                secretKeyRef: { name: densketch, key: kafka-password, optional: true }
          ports:
            - { name: http, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          # Patient, because the poll loop stands still while a first start compiles the kernels.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 12
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 1Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: kernels, mountPath: /var/cache/densketch }
      volumes:
        - name: kernels
          emptyDir: { sizeLimit: 256Mi }
