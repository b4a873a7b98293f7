# One replay in four shards. Shards must have the very same model, so they read it from a volume,
# where this has put it: motifd snapshot --server motifd:50051 -o /models/events.model
# To change the number of shards, change completions, parallelism and the shard flag together.
apiVersion: batch/v1
kind: Job
metadata:
  name: motifd-replay
spec:
  completionMode: Indexed
  completions: 4
  parallelism: 4
  # A shard that ran again would send its events twice.
  backoffLimit: 0
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: replay
          image: motifd:0.1.0
          args:
            - replay
            - --model=/models/events.model
            - --seed=1
            - --shard=$(SHARD)/4
            - --scale=10
            - --duration=30m
            - --brokers=staging-kafka:9092
            - --topic=events
            - --json
          env:
            - name: SHARD
              valueFrom:
                fieldRef:
                  fieldPath: metadata.annotations['batch.kubernetes.io/job-completion-index']
          resources:
            requests: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: models, mountPath: /models, readOnly: true}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: motifd-models, readOnly: true}
