// surestep._core: the regression and the servo, on arrays. regression.py and servo.py type them.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include <nanobind/stl/optional.h>
#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/bounds/bound.h"
#include "core/control/servo.h"
#include "core/inference/convergence.h"
#include "core/io/fit_file.h"

namespace surestep {
namespace {

namespace nb = nanobind;
using Table = nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

Matrix matrix_of(const Table& table) {
  Matrix matrix(table.shape(0), table.shape(1));
  std::copy_n(table.data(), matrix.values().size(), matrix.values().begin());
  return matrix;
}

Fit fit_arrays(const Table& x, const Vector& y, const Names& inputs, const std::string& target,
               const Settings& settings, size_t threads) {
  check_fit_size(x.shape(0), x.shape(1));
  if (y.size() != x.shape(0) || inputs.size() != x.shape(1))
    throw InputError("y needs one value per row of x, and inputs one name per column");
  return fit_models({{target, inputs, {matrix_of(x), y}}}, parse_fit_options(settings),
                    {threads > 0 ? threads : available_threads(), {}});
}

std::tuple<Vector, Vector, Vector> predict_arrays(const Fit& fit, size_t index, const Table& x) {
  const FittedModel& model = fit.models.at(index);
  if (x.shape(1) != model.inputs.size())
    throw InputError("x needs one column for each of " + join(model.inputs));
  const Matrix points = matrix_of(x);
  Predictions robust = predict(model, Method::kRobust, points);
  return {std::move(robust.mean), predict(model, Method::kVanilla, points).deviation,
          std::move(robust.deviation)};
}

// A value per joint, borrowed through the buffer protocol, which is the quickest way.
class Values {
 public:
  explicit Values(nb::handle object, int flags = 0) {
    if (object.is_none()) return;
    borrowed_ =
        PyObject_GetBuffer(object.ptr(), &view_, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | flags) == 0;
    if (borrowed_ && view_.ndim == 1 && std::string_view(view_.format) == "d") return;
    borrowed_ ? PyBuffer_Release(&view_) : PyErr_Clear();
    throw nb::type_error("an array of float64 is needed");
  }
  Values(const Values&) = delete;
  Values& operator=(const Values&) = delete;
  ~Values() {
    if (borrowed_) PyBuffer_Release(&view_);
  }

  Span span() const {
    return {static_cast<double*>(view_.buf), static_cast<size_t>(view_.len) / sizeof(double)};
  }

 private:
  Py_buffer view_{};
  bool borrowed_ = false;
};

// Returns whether there are warnings.
template <typename Step>
bool write_step(const Servo& servo, nb::handle force, const Step& step) {
  const Values out(force, PyBUF_WRITABLE);
  check_size("force", out.span(), servo.promise().size());
  // Only a step that may wait is worth the cost of letting the lock go.
  std::optional<nb::gil_scoped_release> unlocked;
  if (servo.may_wait()) unlocked.emplace();
  std::ranges::copy(step(), out.span().begin());
  return !servo.warnings().empty();
}

bool step_servo(Servo& servo, nb::handle position, nb::handle velocity, nb::handle target,
                nb::handle target_velocity, nb::handle target_acceleration,
                std::optional<double> elapsed, nb::handle force) {
  const Values seen(position), seen_rate(velocity), asked(target), asked_rate(target_velocity),
      asked_acceleration(target_acceleration);
  return write_step(servo, force, [&] {
    return servo.step(seen.span(), seen_rate.span(), asked.span(), asked_rate.span(),
                      asked_acceleration.span(), elapsed);
  });
}

bool step_servo_tool(Servo& servo, nb::handle position, nb::handle velocity, nb::handle place,
                     nb::handle orientation, std::optional<double> elapsed, nb::handle force) {
  const Values seen(position), seen_rate(velocity), asked(place), turned(orientation);
  return write_step(servo, force, [&] {
    return servo.step_tool(seen.span(), seen_rate.span(), asked.span(), turned.span(), elapsed);
  });
}

// For tests against other libraries: the forces, and their regressor over the links' parameters.
std::tuple<Vector, Vector> inverse_dynamics(const std::string& file, const Vector& positions,
                                            const Vector& velocities, const Vector& accelerations) {
  const NominalModel model = read_nominal(file).model;
  const size_t count = model.size();
  for (const Vector* values : {&positions, &velocities, &accelerations})
    check_size("a motion", *values, count);
  RigidBody body(model);
  body.place(positions);
  body.move(velocities, accelerations);
  Vector forces(count), regressor(count * count * kBodyParameters);
  body.write_forces(model, 0, forces);
  for (size_t pair = 0; pair < count * count; ++pair) {
    if (body.carries(pair / count, pair % count))
      body.write_regressor(
          pair / count, pair % count, {}, 1,
          Span(regressor).subspan(pair * kBodyParameters).first<kBodyParameters>());
  }
  return {forces, regressor};
}

void add_servo(nb::module_& module) {
  const auto copied = [](ConstSpan values) { return Vector(values.begin(), values.end()); };
  nb::class_<Servo>(module, "Servo")
      .def_static("of_nominal",
                  [](const std::string& path) { return Servo(read_nominal(path), {}); })
      .def_static("of_nominal_text",
                  [](const std::string& text) {
                    return Servo(parse_nominal(text, "the nominal model"), {});
                  })
      .def_static(
          "of_fit", [](const Fit& fit, const Settings& settings) { return Servo(fit, settings); },
          Unlocked())
      .def("step", step_servo, nb::arg().none(), nb::arg().none(), nb::arg().none(),
           nb::arg().none(), nb::arg().none(), nb::arg().none(), nb::arg())
      .def("step_tool", step_servo_tool, nb::arg().none(), nb::arg().none(), nb::arg().none(),
           nb::arg().none(), nb::arg().none(), nb::arg())
      .def("tool_reference", [=](const Servo& servo) { return copied(servo.tool_reference()); })
      .def("tool_promise", &Servo::tool_promise)
      .def("tool_angle_promise", &Servo::tool_angle_promise)
      .def("tool_force", [=](const Servo& servo) { return copied(servo.tool_force()); })
      .def("tool_force_bound", &Servo::tool_force_bound)
      .def("set_payload",
           [](Servo& servo, double mass, const Vector& centre) { servo.set_payload(mass, centre); })
      .def("begin_cycle", &Servo::begin_cycle)
      .def("save_cycle", [](const Servo& servo,
                            const std::string& path) { write_file(path, servo.cycle_text()); })
      .def("cycle_envelope", [=](const Servo& servo) { return copied(servo.cycle_envelope()); })
      .def("phase", [](const Servo& servo) { return static_cast<int>(servo.phase()); })
      .def("reference", [=](const Servo& servo) { return copied(servo.reference()); })
      .def("promise", [=](const Servo& servo) { return copied(servo.promise()); })
      .def("joints", [](const Servo& servo) { return servo.design().plant.joint_names(); })
      .def("status", [](const Servo& servo) { return std::string(servo.status()); })
      .def("reason", &Servo::reason)
      .def("limits", &Servo::describe_limits)
      .def("reset", &Servo::reset)
      .def("wait_for_fit", &Servo::wait_for_fit)
      .def("copy", [](const Servo& servo) { return servo; })
      .def("memory", &Servo::memory)
      .def(
          "restore",
          [](Servo& servo, const Vector& memory, const std::optional<Fit>& fit) {
            servo.restore(memory, fit);
          },
          nb::arg(), nb::arg().none(), Unlocked())
      .def("alarm", &Servo::alarm)
      .def("fault", &Servo::fault)
      .def("warnings", &Servo::warnings)
      .def("fit", [](const Servo& servo) { return servo.fit(); });
}

}  // namespace

// NOLINTNEXTLINE: the macro's own names and signature
NB_MODULE(_core, module) {
  module.attr("MUJOCO_VERSION") = SURESTEP_MUJOCO_VERSION;
  const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
  nb::class_<Fit>(module, "Fit")
      .def("text", fit_text)
      .def("predict", predict_arrays, Unlocked())
      .def("save", [](const Fit& fit, const std::string& path) { write_fit(path, fit); });
  add_servo(module);
  module.def("inverse_dynamics", inverse_dynamics);
  module.def("fit", fit_arrays, Unlocked());
  module.def("load", [](const std::string& path) { return read_fit(path); });
  module.def("parse", [](const std::string& text) { return parse_fit(text, "the fit"); });
  module.def("convergence", [](const std::vector<Vector>& chains) {
    return std::tuple(rank_rhat(chains), bulk_ess(chains));
  });
}

}  // namespace surestep
