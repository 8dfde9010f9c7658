apiVersion: apps/v1
kind: Deployment
metadata:
  name: densketch-snapshotter
  labels: &labels
    app.kubernetes.io/name: densketch
    app.kubernetes.io/component: snapshotter
spec:
  # Each replica merges the whole stream, and they share the requests.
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
        - name: snapshotter
          image: densketch:1.0.0
          args: [snapshotter]
          envFrom:
            - configMapRef: { name: densketch }
          env:
            - name: DENSKETCH_REDIS
              valueFrom:
                secretKeyRef: { name: densketch, key: redis-url }
            - name: DENSKETCH_PROPERTIES_SASL_PASSWORD
              valueFrom:
                secretKeyRef: { name: densketch, key: kafka-password, optional: true }
            - name: DENSKETCH_TOKEN
              valueFrom:
                secretKeyRef: { name: densketch, key: token }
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
          # The Service goes on sending requests for a moment after the pod is told to stop.
          lifecycle:
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 500m, memory: 1Gi }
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
---
apiVersion: v1
kind: Service
metadata:
  name: densketch
  labels:
    app.kubernetes.io/name: densketch
spec:
  selector:
    app.kubernetes.io/name: densketch
    app.kubernetes.io/component: snapshotter
  # Replicas read Redis at different moments, so a page that went from one to the other would flicker.
  sessionAffinity: ClientIP
  ports:
    - { name: http, port: 9464, targetPort: http }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: densketch-snapshotter
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: densketch
      app.kubernetes.io/component: snapshotter
