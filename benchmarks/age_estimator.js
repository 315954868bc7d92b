// node age_estimator.js MODULES CROPS SIDE: for each raw RGB crop, prints as JSON the age by
// ageGenderNet, the age by FaceRes, and whether the first takes it for a man.
const fs = require("fs");
const path = require("path");

const [modules, crops, sideText] = process.argv.slice(2);
const home = path.join(modules, "@vladmandic/face-api");
const faceapi = require(path.join(home, "dist/face-api.node-wasm.js"));
const { tf } = faceapi;

function loadFaceRes() {
  const file = (name) => fs.readFileSync(path.join(modules, "@vladmandic/human/models", name));
  const { modelTopology, weightsManifest } = JSON.parse(file("faceres.json"));
  const weightData = new Uint8Array(file("faceres.bin")).buffer;
  const weightSpecs = weightsManifest[0].weights;
  return tf.loadGraphModel(tf.io.fromMemory({ modelTopology, weightSpecs, weightData }));
}

// FaceRes gives a probability for each age from 0 to 99.
function expectedAge(faceRes, crop) {
  const outputs = faceRes.execute(tf.image.resizeBilinear(crop, [224, 224]).expandDims());
  const chances = outputs.find((output) => output.shape[1] === 100).dataSync();
  return chances.reduce((sum, chance, age) => sum + chance * age, 0);
}

async function main() {
  await tf.setBackend("wasm");
  await faceapi.nets.ageGenderNet.loadFromDisk(path.join(home, "model"));
  const faceRes = await loadFaceRes();
  const side = Number(sideText);
  const bytes = side * side * 3;
  const data = fs.readFileSync(crops);
  const results = [];
  for (let start = 0; start < data.length; start += bytes) {
    const crop = tf.tensor3d(data.subarray(start, start + bytes), [side, side, 3], "float32");
    const small = tf.image.resizeBilinear(crop, [112, 112], false, true);
    const { age, gender } = await faceapi.nets.ageGenderNet.predictAgeAndGender(small);
    results.push([age, tf.tidy(() => expectedAge(faceRes, crop)), gender === "male"]);
    tf.dispose([crop, small]);
  }
  console.log(JSON.stringify(results));
}

main();
