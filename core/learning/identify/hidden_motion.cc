#include "core/learning/identify/hidden_motion.h"

#include <algorithm>

#include "core/base/random.h"
#include "core/learning/identify/joint_inertia.h"
#include "core/learning/model/window_forecaster.h"

namespace surestep {
namespace {

// A gap scatters the tones, and so does cogging. So that counts only where the encoder is too
// coarse to hear a gap's knocks.
bool is_scattered(const JointResponse& response, double unit) {
  constexpr double kFineNoise = 1.7e-5;  // rad, between those of 17 bits and of 16
  constexpr double kUsualScatter = 1.3;
  return response.position_noise > kFineNoise * unit && response.scatter > kUsualScatter;
}

}  // namespace

// An arm's gears are of one kind, with a stiffness that goes with their rating. So the median of
// the joints that load their springs speaks for those that were not heard. Where it is none, a lone
// spring was a joint that floated in its gap.
HiddenMotion::HiddenMotion(const ResidualFit& fit)
    : springs(fit.nominal.size()), compliances(fit.nominal.size()) {
  constexpr double kFewestKnocks = 4, kDrowningScatter = 3;
  const std::span<const JointResponse> responses = responses_of(fit);
  if (responses.empty() || responses.front().is_revealed == 0) return;
  const Vector forces = ModelScales(fit.nominal).force;
  const std::vector<JointInertia> inertias = joint_inertias(fit, fit.nominal, forces);
  const auto rating = [&](size_t j) { return forces[j] / unit_of(fit.nominal.links[j]); };
  const bool has_heavy = std::ranges::any_of(inertias, &JointInertia::is_heavy);
  Vector rated;
  double heard_knocks = 0, scattered = 0;
  for (size_t j = 0; j < responses.size(); ++j) {
    heard_knocks += responses[j].knocks;
    scattered += is_scattered(responses[j], unit_of(fit.nominal.links[j])) ? 1 : 0;
    is_drowned |= responses[j].scatter > kDrowningScatter;
    if (has_heavy && !inertias[j].is_heavy()) continue;
    springs[j] = find_spring(responses[j], fit.period);
    if (springs[j])
      compliances[j] =
          (responses[j].flex > 0 ? responses[j].flex : springs[j]->flex()) / inertias[j].heard;
    rated.push_back(compliances[j] * rating(j));
  }
  std::ranges::sort(rated);
  const double usual = rated[rated.size() / 2];
  has_gap = heard_knocks >= kFewestKnocks || scattered >= 2 || (usual == 0 && rated.back() > 0);
  for (size_t j = 0; j < responses.size(); ++j) {
    if (usual == 0) springs[j].reset();
    if (!springs[j]) compliances[j] = usual / rating(j);
  }
}

// A crossing of a gap g is a step of 2g in the position. A Hann window of length T takes that for
// an acceleration of up to 4πg/T², which no force explains. The windows that are explained worst
// are those in which friction turned round, so a lower quantile counts.
double seen_play(const ResidualFit& fit, const LearnedArm& arm) {
  constexpr double kQuantile = 0.8;
  const double length = kWindowTime * fit.spread / WindowShape(fit.period).spread();
  const std::vector<JointInertia> inertias =
      joint_inertias(fit, arm.fitted, ModelScales(fit.nominal).force);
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
