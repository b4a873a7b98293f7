# Daemons that share the partitions of a topic keyed by tenant. Their state is in Kafka, so they need no
# volume; the StatefulSet only gives each a name, such as motifd-group-0.motifd-group, for clients to list.
# It uses the secret described in statefulset.yaml.
apiVersion: v1
kind: Service
metadata:
  name: motifd-group
spec:
  clusterIP: None
  # A daemon that cannot reach Kafka must still be able to say so.
  publishNotReadyAddresses: true
  selector: {app: motifd-group}
  ports:
    - {name: grpc, port: 50051}
    - {name: http, port: 9464}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: motifd-group
spec:
  serviceName: motifd-group
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: motifd-group}
  template:
    metadata:
      labels: {app: motifd-group}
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
            - --scope=partition
            - --group=motifd
            - --state-topic=motifd-state
            - --max-memory=4GiB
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
            requests: {cpu: "4", memory: 4Gi}
            limits: {memory: 10Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
