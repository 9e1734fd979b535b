#include <algorithm>
#include <cmath>
#include <complex>

#include "core/base/random.h"
#include "core/base/statistics.h"
#include "core/gp/kernel.h"

namespace surestep {
namespace {

using Wave = std::complex<double>;

void project_out(Vector& residual, ConstSpan direction) {
  const double length = dot(direction, direction);
  if (length < 1e-12) return;
  const double share = dot(residual, direction) / length;
  for (size_t i = 0; i < residual.size(); ++i) residual[i] -= share * direction[i];
}

// Inputs centred and scaled to span one unit, so that a frequency counts cycles across the data.
Vector unit_span(Vector column) {
  const double centre = mean(column);
  const double width = extent(column).width();
  for (double& value : column) value = width > 0 ? (value - centre) / width : 0;
  return column;
}

struct Peak {
  double power = -1;
  double cycles = 0;
  size_t input = 0;
};

Peak strongest_period(const Vector& column, size_t input, const Vector& residual) {
  // Uneven samples resolve periods somewhat shorter than their mean spacing.
  constexpr double kStep = 0.25;
  const size_t steps = 4 * std::min<size_t>(column.size(), 2000);
  std::vector<Wave> sums(steps);
  for (size_t i = 0; i < column.size(); ++i) {
    const Wave turn = std::polar(1.0, kTwoPi * kStep * column[i]);
    Wave term = residual[i];
    for (Wave& sum : sums) sum += term *= turn;
  }
  const auto best = std::max_element(sums.begin(), sums.end(),
                                     [](Wave a, Wave b) { return std::norm(a) < std::norm(b); });
  return {std::norm(*best), kStep * static_cast<double>(best - sums.begin() + 1), input};
}

}  // namespace

Matrix choose_frequencies(const Dataset& data, size_t components) {
  const size_t inputs = data.inputs.cols();
  Vector residual = data.targets;
  project_out(residual, Vector(data.size(), 1.0));
  std::vector<Vector> columns;
  for (size_t j = 0; j < inputs; ++j) {
    columns.push_back(unit_span(data.inputs.column(j)));
    project_out(residual, columns.back());  // a trend would leak into every low frequency
  }

  Matrix frequencies(components, inputs);
  Vector wave(data.size());
  for (size_t q = 1; q < components; ++q) {
    Peak best;
    for (size_t j = 0; j < inputs; ++j) {
      const Peak peak = strongest_period(columns[j], j, residual);
      if (peak.power > best.power) best = peak;
    }
    const double width = extent(data.inputs.column(best.input)).width();
    frequencies(q, best.input) = width > 0 ? best.cycles / width : 0;
    for (const double phase : {0.0, 0.25}) {
      for (size_t i = 0; i < wave.size(); ++i) {
        wave[i] = std::cos(kTwoPi * (best.cycles * columns[best.input][i] + phase));
      }
      project_out(residual, wave);
    }
  }
  return frequencies;
}

}  // namespace surestep
