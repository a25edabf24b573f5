import { once } from "node:events";
import { createServer } from "node:http";
import { exportJWK, generateKeyPair, SignJWT } from "jose";

/** An identity provider's key server. `addKey` gives a function that signs with the new key. */
export async function startIssuer(bed) {
  const issuer = { keys: [], fetches: 0, isDown: false };
  const server = createServer((_request, response) => {
    issuer.fetches++;
    response.writeHead(issuer.isDown ? 500 : 200).end(JSON.stringify({ keys: issuer.keys }));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  bed.defer(() => server.close());
  issuer.env = {
    JWT_JWKS_URL: `http://127.0.0.1:${server.address().port}/keys`,
    JWT_ISSUER: "https://issuer.example",
    JWT_AUDIENCE: "app",
    JWT_USER_CLAIM: "email",
  };
  issuer.addKey = async (alg, kid, fields = {}) => {
    const { publicKey, privateKey } = await generateKeyPair(alg);
    issuer.keys.push({ ...(await exportJWK(publicKey)), kid, ...fields });
    const usual = {
      iss: "https://issuer.example",
      aud: "app",
      email: "otter@example.com",
      exp: Date.now() / 1000 + 60,
    };
    return (claims) =>
      new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey);
  };
  return issuer;
}
