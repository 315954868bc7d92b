// node age_estimator.js MODULES CROPS SIDE: prints [age, isMale] for each raw RGB crop, as JSON.
const fs = require("fs");
const path = require("path");

const [modules, crops, sideText] = process.argv.slice(2);
const home = path.join(modules, "@vladmandic/face-api");
const faceapi = require(path.join(home, "dist/face-api.node-wasm.js"));

async function main() {
  await faceapi.tf.setBackend("wasm");
  await faceapi.nets.ageGenderNet.loadFromDisk(path.join(home, "model"));
  const side = Number(sideText);
  const bytes = side * side * 3;
  const data = fs.readFileSync(crops);
  const results = [];
  for (let start = 0; start < data.length; start += bytes) {
    const crop = faceapi.tf.tensor3d(data.subarray(start, start + bytes), [side, side, 3]);
    const { age, gender } = await faceapi.nets.ageGenderNet.predictAgeAndGender(crop);
    results.push([age, gender === "male"]);
    crop.dispose();
  }
  console.log(JSON.stringify(results));
}

main();
