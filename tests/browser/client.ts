// A front end on another origin: types generated from the description, and three.js for the GLB.

import type { paths } from "isogenus-api";
import createClient from "openapi-fetch";
import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

export async function meshAndDraw(baseUrl: string, key: string, scan: Blob) {
  const api = createClient<paths>({ baseUrl, headers: { Authorization: `Bearer ${key}` } });
  const file = await api.POST("/v1/files", {
    params: { query: { name: "scan.nii.gz" } },
    headers: { "Content-Type": "application/octet-stream" },
    body: "",
    bodySerializer: () => scan,
  });
  if (!file.data) throw new Error(file.error.detail);
  const job = await api.POST("/v1/jobs", {
    params: { header: { Prefer: "wait=60" } },
    body: {
      source: { type: "volume", file: file.data.id, isovalue: 100 },
      topology: { target_genus: 2 },
    },
  });
  if (!job.data?.report) throw new Error(job.error?.detail);
  const path = { id: job.data.id };
  const links = await api.POST("/v1/jobs/{id}/links", { params: { path } });

  // From here on, no request has the key.
  const events = new EventSource(baseUrl + links.data?.events);
  const { data } = await new Promise<MessageEvent<string>>(
    (resolve) => (events.onmessage = resolve),
  );
  events.close();
  const ended: typeof job.data = JSON.parse(data);
  const { scene } = await new GLTFLoader().loadAsync(baseUrl + ended.artifacts[0].url);

  const ball = new THREE.Box3().setFromObject(scene).getBoundingSphere(new THREE.Sphere());
  const camera = new THREE.PerspectiveCamera(40, 4 / 3, ball.radius, 9 * ball.radius);
  camera.position.copy(ball.center).z += 2.5 * ball.radius;
  const renderer = new THREE.WebGLRenderer();
  renderer.setSize(640, 480);
  document.body.append(renderer.domElement);
  renderer.render(
    new THREE.Scene().add(scene, new THREE.DirectionalLight(0xffffff, 3).translateZ(2)),
    camera,
  );
  const { mesh, topology } = job.data.report;
  return { genus: topology.genus, reported: mesh.triangles, drawn: renderer.info.render.triangles };
}
