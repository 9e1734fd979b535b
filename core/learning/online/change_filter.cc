#include "core/learning/change_filter.h"

#include <algorithm>
#include <utility>

#include "core/base/solve.h"
#include "core/learning/model/sticking.h"

namespace surestep {
namespace {

constexpr double kMemory = 100;       // windows
constexpr double kRestingMemory = 8;  // more windows at rest would only crowd out those in motion

}  // namespace

size_t ChangeBelief::size(size_t joints) {
  const size_t count = change_size(joints);
  return 2 + 3 * count + 2 * count * count;
}

ChangeBelief::ChangeBelief(Span values, size_t joints)
    : all(values), open(values[values.size() - 2]), windows(values.back()) {
  const size_t count = change_size(joints);
  Span rest = values;
  const auto take = [&](size_t size) {
    return std::exchange(rest, rest.subspan(size)).first(size);
  };
  mean = take(count);
  covariance = take(count * count);
  origin = take(count);
  information = take(count * count);
  pull = take(count);
}

ChangeFilter::ChangeFilter(const ArmModel& arm)
    : rest_(std::make_shared<RestRule>(arm)), scratch_(change_size(arm.nominal().size())) {
  constexpr double kLoadShare = 0.07;                          // of the arm's mass
  constexpr double kLoadDrift = 0.01;                          // of that
  constexpr double kOpenFriction = 0.2, kFrictionDrift = 0.1;  // of its fitted size
  for (const double deviation :
       payload_deviations(arm.nominal(), kLoadShare * arm.nominal().mass())) {
    open_.push_back(deviation);
    closed_.push_back(kLoadDrift * deviation);
  }
  for (const bool dry : {false, true}) {
    for (size_t j = 0; j < arm.nominal().size(); ++j) {
      const Link& link = arm.believed().links[j];
      // Most of the damping that is learned of a servo is its gains and its delay, which last.
      const double viscous = link.servo ? std::abs(link.friction) / unit_of(link) : link.damping[0];
      const double size = std::abs(dry ? link.friction : viscous);
      open_.push_back(kOpenFriction * size);
      closed_.push_back(kFrictionDrift * size);
    }
  }
  constexpr double kFurther = 4;  // which makes about a link's length
  far_ = widest_ = open_;
  for (size_t k = 1; k < kBodyParameters; ++k) far_[k] *= k < 4 ? kFurther : square(kFurther);
  // A light arm can lift far more than a share of its own mass. Only a position servo keeps it safe
  // while a push is mistaken for so much.
  constexpr double kLiftedShare = 0.15, kGravity = 9.81;
  const ModelScales scales(arm.nominal());
  if (!arm.nominal().has_servos() || !(scales.reach > 0) || arm.nominal().links.front().slides)
    return;
  const double lifted = kLiftedShare * extent(scales.force).high / (kGravity * scales.reach);
  far_[0] = std::clamp(lifted, far_[0], std::max(far_[0], arm.nominal().mass() / 3));
}

ConstSpan ChangeFilter::prior(const ChangeBelief& belief) {
  if (belief.open < 0) {
    for (size_t k = 0; k < widest_.size(); ++k)
      widest_[k] = closed_[k] - (k < kBodyParameters ? belief.open * open_[k] / open_[0] : 0);
    return widest_;
  }
  if (belief.open < 2) return belief.open == 0 ? closed_ : open_;
  for (size_t k = 0; k < far_.size(); ++k) widest_[k] = std::hypot(far_[k], belief.origin[k]);
  return widest_;
}

// Near rest, friction lies anywhere within its static level, which is then about two deviations.
double ChangeFilter::label_variance(const ArmModel& arm, const Window& window,
                                    const WindowForecast& forecast, size_t joint) const {
  const bool rests = rest_->rests(window, joint);
  // Just above rest, the bound allows for friction that no fit has seen, so that is no surprise.
  // Nor is a gear's ripple, which a window averages away only if it spans several teeth.
  constexpr double kTeeth = 0.06;  // the travel that spans two of a harmonic drive's
  const double travel = window.least_speed() * kWindowTime / unit_of(arm.nominal().links[joint]);
  const double open = rests ? 1 : kUnseenFriction / (1 + square(square(travel / kTeeth)));
  return forecast.variances[joint] + square(open * arm.static_friction(joint, window.force) / 2);
}

void ChangeFilter::close(const ChangeBelief& belief) {
  std::ranges::fill(belief.all, 0.0);
  solve(belief);
}

void ChangeFilter::reopen(const ChangeBelief& belief) {
  const bool was_fruitless = belief.open > 0 && belief.windows == 0;
  std::ranges::copy(belief.mean, scratch_.begin());
  std::ranges::fill(belief.all, 0.0);
  std::ranges::copy(scratch_, belief.origin.begin());
  belief.open = was_fruitless ? 2 : 1;
  solve(belief);
}

// The load may also come or go a little later than it is declared, which is an error of all of it.
void ChangeFilter::declare(const ChangeBelief& belief, const Body& load) {
  constexpr double kDeclaredError = 0.4;
  std::ranges::copy(belief.mean, scratch_.begin());
  const double error = kDeclaredError * std::max(load.mass(), std::abs(scratch_[0]));
  std::ranges::copy(load.values, scratch_.begin());
  std::ranges::fill(belief.all, 0.0);
  std::ranges::copy(scratch_, belief.origin.begin());
  belief.open = -error;
  solve(belief);
}

double ChangeFilter::surprise(const ChangeBelief& belief, const ArmModel& arm,
                              std::span<const Window> sample, const WindowForecast& forecast) {
  double largest = 0;
  for (size_t j = 0; j < sample.size(); ++j) {
    const ConstSpan features = forecast.features.row(j);
    multiply(belief.covariance, features, scratch_);
    const double misfit = sample[j].force - forecast.forces[j] - dot(features, belief.mean);
    const double ratio = std::abs(misfit) / std::sqrt(label_variance(arm, sample[j], forecast, j) +
                                                      dot(features, scratch_));
    if (std::isnan(ratio)) return kInfinity;
    largest = std::max(largest, ratio);
  }
  return largest;
}

void ChangeFilter::learn(const ChangeBelief& belief, const ArmModel& arm,
                         std::span<const Window> sample, const WindowForecast& forecast) {
  const size_t count = scratch_.size();
  bool moves = false;
  for (size_t j = 0; j < sample.size(); ++j) moves |= !rest_->rests(sample[j], j);
  if (!moves && belief.windows >= kRestingMemory) return;
  const double weight = 1 / std::clamp(++belief.windows, 1.0, kMemory);
  for (const Span part : {belief.information, belief.pull}) {
    for (double& value : part) value = std::abs(value) < 1e-100 ? 0 : value * (1 - weight);
  }
  const ConstSpan deviations = prior(belief);
  for (size_t j = 0; j < sample.size(); ++j) {
    const ConstSpan features = forecast.features.row(j);
    const double precision = weight / label_variance(arm, sample[j], forecast, j);
    const double label = sample[j].force - forecast.forces[j] - dot(features, belief.origin);
    for (size_t k = 0; k < count; ++k) scratch_[k] = features[k] * deviations[k];
    for (size_t a = 0; a < count; ++a) {
      if (scratch_[a] == 0) continue;
      belief.pull[a] += precision * scratch_[a] * label;
      for (size_t b = 0; b < count; ++b)
        belief.information[a * count + b] += precision * scratch_[a] * scratch_[b];
    }
  }
  solve(belief);
}

void ChangeFilter::solve(const ChangeBelief& belief) {
  const size_t count = scratch_.size();
  std::ranges::copy(belief.information, belief.covariance.begin());
  for (size_t k = 0; k < count; ++k) belief.covariance[k * count + k] += 1;
  if (!invert_in_place(belief.covariance, count)) return close(belief);  // a host spoiled it
  multiply(belief.covariance, belief.pull, scratch_);
  const ConstSpan deviations = prior(belief);
  for (size_t a = 0; a < count; ++a) {
    belief.mean[a] = belief.origin[a] + deviations[a] * scratch_[a];
    for (size_t b = 0; b < count; ++b)
      belief.covariance[a * count + b] *= deviations[a] * deviations[b];
  }
}

}  // namespace surestep
