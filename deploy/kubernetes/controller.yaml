# The controller alone: bring your own broker and Redis. It has not been run on a cluster.
#
# Push the image of deploy/Dockerfile to your registry, and put its name and the two servers' addresses below.
# Put CLEARLANE_API_TOKEN and CLEARLANE_REDIS_PASSWORD in secrets.env, and then:
#
#     clearlane credentials issue controller
#     kubectl create secret generic clearlane-controller-tls --from-file credentials/controller
#     kubectl create secret generic clearlane --from-env-file secrets.env
#     kubectl apply --filename deploy/kubernetes
#
# That gives decisions, weights and metrics. For routes and the map, mount a folder from `clearlane import` and add
# --network. A replica is ready only while it has the broker, so while the broker is down the service has no endpoint.
apiVersion: v1
kind: ConfigMap
metadata:
  name: clearlane
data:
  CLEARLANE_BROKER: mqtts://mosquitto:8884
  CLEARLANE_REDIS: redis://redis:6379
  CLEARLANE_FLEET: city
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: clearlane-controller
  labels:
    app.kubernetes.io/name: clearlane-controller
spec:
  # The autoscaler sets the number of replicas.
  strategy:
    rollingUpdate:
      maxUnavailable: 0
  minReadySeconds: 15 # a new replica must keep its link before an old one goes
  selector:
    matchLabels:
      app.kubernetes.io/name: clearlane-controller
  template:
    metadata:
      labels:
        app.kubernetes.io/name: clearlane-controller
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: clearlane-controller
      containers:
        - name: controller
          image: clearlane:0.1.0
          args: [clearlane, controller, --host, 0.0.0.0]
          ports:
            - name: http
              containerPort: 8080
          envFrom:
            - configMapRef:
                name: clearlane
            - secretRef:
                name: clearlane # CLEARLANE_API_TOKEN and CLEARLANE_REDIS_PASSWORD
          env:
            - name: CLEARLANE_CREDENTIALS
              value: /run/clearlane
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe: # a rollout stops at a replica that cannot reach the broker
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe: # fails only when the decision loop stalls, not when the broker or Redis is away
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources: # a replica decides on one thread; the second core keeps it from being throttled
            requests: {cpu: "1", memory: 1Gi}
            limits: {cpu: "2", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: credentials, mountPath: /run/clearlane, readOnly: true}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - name: credentials
          secret:
            secretName: clearlane-controller-tls
            defaultMode: 288 # 0440
        - name: scratch
          emptyDir:
            sizeLimit: 256Mi
---
apiVersion: v1
kind: Service
metadata:
  name: clearlane-controller
spec:
  selector:
    app.kubernetes.io/name: clearlane-controller
  ports:
    - {name: http, port: 8080, targetPort: http}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: clearlane-controller
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: clearlane-controller}
  minReplicas: 2
  maxReplicas: 20
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 50} # one of two can then take over the other's share
  behavior:
    scaleDown:
      stabilizationWindowSeconds: 600
      policies:
        - {type: Pods, value: 1, periodSeconds: 120}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: clearlane-controller
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: clearlane-controller
