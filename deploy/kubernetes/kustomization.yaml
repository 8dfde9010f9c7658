# kubectl apply -k deploy/kubernetes, once the Secret of docs/how-to/deploy.md exists.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [consumer.yaml, snapshotter.yaml]

# The generated name holds a hash, so a change of settings restarts the pods.
configMapGenerator:
  - name: densketch
    envs: [settings.env]

# Give newName the name under which you pushed the image.
images:
  - { name: densketch, newName: densketch, newTag: 1.0.0 }
