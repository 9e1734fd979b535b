#include "core/learning/identify/gap_size.h"

#include "core/base/random.h"
#include "core/learning/model/window_forecaster.h"

namespace surestep {

// A crossing of a gap g is a step of 2g in the position. A Hann window of length T takes that for
// an acceleration of up to 4πg/T², which no force explains. The windows that are explained worst
// are those in which friction turned round, so a lower quantile counts.
double seen_play(const ResidualFit& fit, const LearnedArm& arm,
                 std::span<const JointInertia> inertias) {
  constexpr double kQuantile = 0.8;
  const double length = kWindowTime * fit.spread / WindowShape(fit.period).spread();
  WindowForecaster forecaster(arm);
  Matrix misses(fit.samples.rows(), inertias.size());
  for (size_t row = 0; row < misses.rows(); ++row) {
    forecaster.work_on(arm, fit.sample(row), fit.spread);
    for (size_t j = 0; j < misses.cols(); ++j)
      misses(row, j) = std::abs(fit.sample(row)[j].force - forecaster.forecast().forces[j]);
  }
  double play = 0;
  for (size_t j = 0; j < misses.cols(); ++j) {
    // A lighter link's errors in friction would drown its steps.
    if (inertias[j].rotor_ratio < 2 * kHarmlessRatio) continue;
    play = std::max(play, quantile(misses.column(j), kQuantile) / inertias[j].usual *
                              square(length) / (2 * kTwoPi * unit_of(fit.nominal.links[j])));
  }
  return play;
}

}  // namespace surestep
