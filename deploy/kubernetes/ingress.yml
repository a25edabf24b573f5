# The annotations are ingress-nginx's. Any other controller needs the same three things: timeouts
# above 45 s, bodies of 4 MiB, and no buffering. None needs stickiness: nodes forward to each other.
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: kit
  annotations:
    nginx.ingress.kubernetes.io/proxy-read-timeout: "75"
    nginx.ingress.kubernetes.io/proxy-send-timeout: "75"
    nginx.ingress.kubernetes.io/proxy-body-size: 4m
    nginx.ingress.kubernetes.io/proxy-buffering: "off"
    nginx.ingress.kubernetes.io/proxy-next-upstream: error timeout http_503
spec:
  ingressClassName: nginx
  tls:
    - hosts: [kit.example.com]
      secretName: kit-tls
  rules:
    - host: kit.example.com
      http:
        paths:
          - path: /
            pathType: Prefix
            backend:
              service:
                name: kit
                port:
                  name: http
