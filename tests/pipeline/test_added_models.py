"""Converting and storing a site's models. `make_model` compares each with OpenCV DNN."""

import numpy as np
import onnx
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from onnx import helper, numpy_helper

from appliance.database.folder import DataFolder
from appliance.errors import Conflict, Invalid
from appliance.models.store import ModelStore
from appliance.settings.loading import parse, read_toml
from harness import faces
from harness.manual import ROOT, blocks
from harness.spoofs import woman
from pipeline.conversion import Unconvertible
from pipeline.conversion.proof import make_model
from pipeline.conversion.tflite_writer import TfliteWriter
from pipeline.faces.finder import FaceFinder
from pipeline.faces.spoofing import SpoofDetector
from pipeline.models import FILES
from pipeline.models.added import AddedNetwork, ModelFault, pack, read_record
from pipeline.models.description import Description, Input, Output
from pipeline.pictures import BgrPicture

EMBEDDER = Description("embedder", "arcface", Input(20, "rgb", (120, 110, 100), 1 / 128))
LIVENESS = Description("liveness", 2.7, EMBEDDER.input, Output(1, 0.5))


def weights(*shape):
    return np.random.default_rng(shape).normal(0, 0.3, shape).astype(np.float32)


def norm(channels):
    w = weights(4, channels)
    return "BatchNormalization", [w[0] + 1, w[1], w[2], abs(w[3]) + 0.5], {}


def conv(*shape, **attributes):
    return "Conv", [weights(*shape), weights(shape[0])], {"kernel_shape": shape[2:], **attributes}


def op(kind, *inputs, **attributes):
    return kind, list(inputs), attributes


def network(*layers, shape=("batch", 3, 20, 20)):
    """Each layer takes the last one's output first. An int among its inputs is another layer's."""
    nodes, constants = [], []
    for number, (kind, inputs, attributes) in enumerate(layers, 1):
        names = [f"t{number - 1}"]
        for each in inputs:
            names.append(f"t{each}" if isinstance(each, int) else f"c{len(constants)}")
            if not isinstance(each, int):
                constants.append(numpy_helper.from_array(np.asarray(each), names[-1]))
        nodes.append(helper.make_node(kind, names, [f"t{number}"], **attributes))
    first = helper.make_tensor_value_info("t0", onnx.TensorProto.FLOAT, shape)
    last = helper.make_tensor_value_info(f"t{len(layers)}", onnx.TensorProto.FLOAT, [1, "n"])
    graph = helper.make_graph(nodes, "test", [first], [last], constants)
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 14)])


def made(model, description=EMBEDDER):
    content = model if isinstance(model, bytes) else model.SerializeToString()
    return make_model(content, description, "test.onnx", faces.subject())


POOLED = op("GlobalAveragePool"), op("Flatten")
STYLES = {
    "iresnet": [
        *(conv(8, 3, 3, 3, pads=[1] * 4), op("PRelu", weights(8, 1, 1)), norm(8)),
        *(conv(8, 8, 3, 3, pads=[1] * 4), norm(8), op("Add", 2), conv(8, 8, 1, 1, strides=[2, 2])),
        *(norm(8), op("Dropout"), op("Flatten")),
        *(op("Gemm", weights(24, 800), weights(24), transB=1), norm(24)),
    ],
    "resnet": [
        *(op("Sub", weights(1, 3, 1, 1)), conv(16, 3, 7, 7, strides=[2, 2], pads=[3] * 4)),
        op("MaxPool", kernel_shape=[3, 3], strides=[2, 2], pads=[1] * 4),
        *(norm(16), op("Relu"), op("AveragePool", kernel_shape=[2, 2], strides=[2, 2])),
        *(op("Reshape", np.int64([1, -1])), op("MatMul", weights(64, 32))),
    ],
    "mobilenet": [
        conv(8, 3, 3, 3, strides=[2, 2], auto_pad="SAME_UPPER"),
        op("Clip", np.float32(0), np.float32(1)),
        *(conv(8, 1, 3, 3, group=8, dilations=[2, 2], pads=[2] * 4), op("HardSwish")),
        *(op("GlobalAveragePool"), conv(8, 8, 1, 1), op("HardSigmoid"), op("Mul", 4)),
        *(op("Concat", 2, axis=1), op("LeakyRelu", alpha=0.2)),
        op("ReduceMean", axes=[2, 3], keepdims=0),
    ],
    "normalised": [
        *(conv(16, 3, 3, 3), *POOLED, op("ReduceL2", axes=[1]), op("Div", 3)),
    ],
}


@pytest.mark.parametrize("style", STYLES)
def test_ordinary_networks_convert_and_pass_their_self_test(style, tmp_path):
    (path := tmp_path / "model.tflite").write_bytes(made(network(*STYLES[style])))
    assert AddedNetwork(path).record.length >= 16


def test_an_input_with_its_channels_last_converts():
    layers = op("Transpose", perm=[0, 3, 1, 2]), conv(16, 3, 3, 3), *POOLED
    assert made(network(*layers, shape=(1, 20, 20, 3)))[4:8] == b"TFL3"


def test_a_model_scores_alike_with_and_without_its_own_softmax(tmp_path):
    picture, scores = BgrPicture(woman()), []
    (face,) = FaceFinder().search(picture)
    for number, end in enumerate(([], [op("Softmax")])):
        content = made(network(conv(3, 3, 3, 3), *POOLED, *end), LIVENESS)
        (path := tmp_path / f"{number}.tflite").write_bytes(content)
        scores.append(SpoofDetector(path).score(picture, face))
    assert 0.01 < scores[0] < 0.99
    assert scores[0] == pytest.approx(scores[1], abs=1e-5)


def test_a_tflite_file_is_taken_as_it_is():
    content = (FILES / "sface.tflite").read_bytes()
    assert made(content, replace(EMBEDDER, input=Input(112, "rgb"))).startswith(content)


@pytest.mark.parametrize(
    ("layers", "description", "message"),
    [
        ([op("Erf"), op("Tanh"), *POOLED], EMBEDDER, "cannot convert its operators Erf, Tanh."),
        ([conv(4, 3, 1, 1), conv(16, 2, 1, 1, group=2), *POOLED], EMBEDDER, "Conv with groups"),
        ([conv(16, 3, 1, 1)], EMBEDDER, "Its output is a picture"),
        ([conv(3, 3, 1, 1), *POOLED], EMBEDDER, "It gives 3 numbers"),
        ([conv(3, 3, 1, 1), *POOLED], replace(LIVENESS, output=Output(3, 0.5)), "are 0 to 2"),
        (POOLED, replace(LIVENESS, input=Input(80, "bgr")), "3x20x20, and the description says"),
        ([op("Mul", np.float32(0)), *POOLED], LIVENESS, "the same numbers for every picture"),
    ],
)
def test_a_refusal_names_its_cause(layers, description, message):
    with pytest.raises(Unconvertible, match=message):
        made(network(*layers), description)


def test_a_file_that_points_to_another_file_is_refused(tmp_path):
    path = tmp_path / "model.onnx"
    onnx.save(network(*STYLES["iresnet"]), path, save_as_external_data=True)
    with pytest.raises(Unconvertible, match="in another file"):
        made(path.read_bytes())


def test_a_wrong_conversion_is_caught(monkeypatch):
    monkeypatch.setattr(TfliteWriter, "transpose", lambda _, x, axes: x)
    with pytest.raises(Unconvertible, match="answers are off by"):
        made(network(*STYLES["iresnet"]))


def test_a_model_that_computes_something_else_fails_its_self_test(liveness_model, tmp_path):
    record, content = read_record(liveness_model), liveness_model.read_bytes()
    content = content[: -4 - int.from_bytes(content[-4:], "little")]
    wrong = replace(record, known_answer=[1.01 * each for each in record.known_answer])
    (path := tmp_path / "liveness.tflite").write_bytes(pack(content, wrong))
    with pytest.raises(ModelFault, match=r"fails its self-test .* off by 1\.0%"):
        AddedNetwork(path)


@given(st.binary(max_size=40), st.integers(0, 50) | st.integers(0, 2**32 - 1))
def test_any_other_file_is_called_damaged(tmp_path_factory, content, length):
    path = tmp_path_factory.getbasetemp() / "any.tflite"
    for each in (content, content + length.to_bytes(4, "little")):
        path.write_bytes(each)
        with pytest.raises(ModelFault, match="is damaged"):
            read_record(path, verify=True)


def test_an_embedder_is_never_replaced_and_a_name_is_never_a_path(tmp_path):
    store = ModelStore(DataFolder(tmp_path))
    one, other = (made(network(*STYLES[style])) for style in ("resnet", "mobilenet"))
    assert store.add("a", one) == store.add("a", one)
    with pytest.raises(Conflict):
        store.add("a", other)
    for name in ("../a", "", "liveness", ".a"):
        with pytest.raises(Invalid):
            store.add(name, other)
    assert [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()] == [one]


def test_the_manuals_description_is_valid_and_a_misspelt_key_is_named(tmp_path):
    (text,) = blocks((ROOT / "docs/liveness.md").read_text(), "toml")
    (path := tmp_path / "model.toml").write_text(text)
    assert parse(read_toml(path), Description, "it").output == Output(1, 0.9)
    path.write_text(text.replace("live_class", "liveclass"))
    with pytest.raises(Invalid, match="did you mean live_class"):
        parse(read_toml(path), Description, "it")
