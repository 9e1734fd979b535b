// surestep._core: the regression, on arrays. The typed interface over it is regression.py.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "core/base/error.h"
#include "core/base/parallel.h"
#include "core/bounds/bound.h"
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

}  // namespace

// NOLINTNEXTLINE: the macro's own names and signature
NB_MODULE(_core, module) {
  const nb::exception<InputError> input_error(module, "InputError", PyExc_ValueError);
  nb::class_<Fit>(module, "Fit")
      .def("text", fit_text)
      .def("predict", predict_arrays, Unlocked())
      .def("save", [](const Fit& fit, const std::string& path) { write_fit(path, fit); });
  module.def("fit", fit_arrays, Unlocked());
  module.def("load", [](const std::string& path) { return read_fit(path); });
  module.def("convergence", [](const std::vector<Vector>& chains) {
    return std::tuple(rank_rhat(chains), bulk_ess(chains));
  });
}

}  // namespace surestep
