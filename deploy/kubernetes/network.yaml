# Only the cluster's own pods reach it, and the operator's namespace its HTTP port.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: stscale
spec:
  podSelector:
    matchLabels: &own {dask.org/cluster-name: stscale}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector: {matchLabels: *own}
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
      ports:
        - {port: 8787, protocol: TCP}
