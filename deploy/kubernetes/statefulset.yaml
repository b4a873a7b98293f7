# One daemon with an exact fit of a whole topic. Set the image, the brokers and the topic, and first run:
#
#   kubectl create secret generic motifd --from-literal=token="$(openssl rand -hex 32)"
apiVersion: v1
kind: Service
metadata:
  name: motifd
spec:
  clusterIP: None
  # A daemon that cannot reach Kafka must still be able to say so.
  publishNotReadyAddresses: true
  selector: {app: motifd}
  ports:
    - {name: grpc, port: 50051}
    - {name: http, port: 9464}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: motifd
spec:
  serviceName: motifd
  replicas: 1
  selector:
    matchLabels: {app: motifd}
  template:
    metadata:
      labels: {app: motifd}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: motifd
          image: motifd:0.1.0
          args:
            - serve
            - --brokers=kafka:9092
            - --topic=events
            - --state-dir=/var/lib/motifd
            - --max-memory=2GiB
            - --listen=0.0.0.0:50051
            - --http=0.0.0.0:9464
            - --log-format=json
          env:
            - name: MOTIFD_TOKEN
              valueFrom:
                secretKeyRef: {name: motifd, key: token}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 9464}
          livenessProbe:
            httpGet: {path: /healthz, port: http}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            # What lies above the daemon's own limit is for the models of streams and exports.
            limits: {memory: 5Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/motifd}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 5Gi}
