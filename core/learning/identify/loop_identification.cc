#include <algorithm>
#include <numeric>

#include "core/base/random.h"
#include "core/learning/identify/gear_spring.h"

namespace surestep {
namespace {

struct Timing {
  double delay, lag;
};

std::vector<Timing> candidate_timings(double period) {
  std::vector<Timing> all;
  for (int eighths = 0; eighths <= 8 * 64; eighths += eighths < 48 ? 1 : eighths < 160 ? 2 : 4) {
    for (const double lag : {0.0, 0.3, 0.6, 0.9, 1.2, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 7.0, 10.0})
      all.push_back({eighths * period / 8, lag * period});
  }
  return all;
}

struct Match {
  double cost = kInfinity, scale = 1;
};

// Of the model's inertia over the joint's.
double scale_doubt(bool knows_rotor) { return knows_rotor ? 0.25 : 1; }

// What the tones would have been on a rigid gear.
JointResponse without_spring(JointResponse response, const std::optional<GearSpring>& spring) {
  for (Tone& tone : spring ? std::span<Tone>(response.tones) : std::span<Tone>()) {
    const Complex factor = 1.0 + spring->departure(tone.frequency), value = tone.value() / factor;
    tone = {tone.frequency, value.real(), value.imag(), tone.deviation / std::abs(factor)};
  }
  return response;
}

// Cauchy's loss, so that the tones which a gear has moved do not drag the delay along. The scale is
// the model's inertia over the joint's.
Match match(const JointResponse& response, const Timing& timing, double period, bool knows_rotor) {
  constexpr double kFinest = 0.07, kScaleStep = 0.1;
  const double spread = scale_doubt(knows_rotor);
  std::array<Complex, kTones> model;
  for (size_t k = 0; k < kTones; ++k)
    model[k] = small_model(timing.delay, timing.lag, period, response.tones[k].frequency);
  Match best;
  for (int step = knows_rotor ? -8 : -30; step <= 10; ++step) {
    const double scale = std::exp(kScaleStep * step);
    double product = 1;
    for (size_t k = 0; k < kTones; ++k) {
      const Tone& tone = response.tones[k];
      product *= 1 + std::norm(tone.value() - scale * model[k]) /
                         (2 * (square(tone.deviation) + square(kFinest) * std::norm(tone.value())));
    }
    const double cost = 2 * std::log(product) + square(kScaleStep * step / spread) / 2;
    if (cost < best.cost) best = {cost, scale};
  }
  return best;
}

// The tones that were heard clearly, and are as the small model and any spring have them.
size_t count_explained(const JointResponse& heard, double period) {
  const JointResponse response = without_spring(heard, find_spring(heard, period));
  constexpr double kClear = 0.2;
  size_t count = 0;
  for (size_t k = 0; k < kTones; ++k) {
    const Tone own = response.departure(k, period);
    count += own.deviation < kClear && std::abs(own.value() - 1.0) < kClear + own.deviation;
  }
  return count;
}

void adopt(JointResponse& response, const Timing& timing, double scale, double period) {
  response.delay = timing.delay;
  response.lag = timing.lag;
  for (Tone& tone : response.tones)
    tone = {tone.frequency, tone.real / scale, tone.imaginary / scale,
            std::min(tone.deviation / scale, kUnheard)};
  const std::optional<GearSpring> spring = find_spring(response, period);
  response.flex = spring ? scale * spring->flex() : 0;
}

// The excitation compensates damping along its reference only, so the tones meet all of it. The
// fit compensates it later. `rate` is the damping over the inertia.
JointResponse undamped(JointResponse response, double rate, double period) {
  for (Tone& tone : response.tones) {
    const Complex back = std::polar(1.0, -kTwoPi * tone.frequency * period);
    const Complex factor = 1.0 + rate * period * back / (1.0 - back), value = tone.value() * factor;
    tone = {tone.frequency, value.real(), value.imag(), tone.deviation * std::abs(factor)};
  }
  return response;
}

size_t least(const Vector& costs) {
  return static_cast<size_t>(std::ranges::min_element(costs) - costs.begin());
}

}  // namespace

// Joints share a bus, and a light one is heard far better than a heavy one. So all take one timing,
// except a joint whose own tones clearly tell another.
void identify_loop(ResidualFit& fit) {
  constexpr double kAsLikely = 3, kOwnTiming = 8, kLongestDoubt = 0.004;
  constexpr size_t kFewestTones = 3, kFewestOwnTones = 7;
  const std::span<JointResponse> joints = records_in<JointResponse>(fit.loop.values());
  const std::vector<Timing> timings = candidate_timings(fit.period);
  std::vector<std::optional<GearSpring>> springs(joints.size());
  const auto knows_rotor = [&](size_t j) { return fit.nominal.links[j].armature > 0; };
  const auto matched = [&](size_t j, size_t timing) {
    return match(without_spring(joints[j], springs[j]), timings[timing], fit.period,
                 knows_rotor(j));
  };
  const std::vector<JointResponse> heard(joints.begin(), joints.end());
  const ModelScales scales(fit.nominal);
  std::vector<Vector> costs(joints.size(), Vector(timings.size()));
  Vector shared(timings.size());
  size_t best = 0;
  for (const bool is_first : {true, false}) {
    std::ranges::fill(shared, 0.0);
    for (size_t j = 0; j < joints.size(); ++j) {
      const Link& link = fit.nominal.links[j];
      const double nominal = std::max(link.damping[0], 0.0) / scales.inertia[j],
                   spread =
                       nominal / 2 + 0.01 * scales.force[j] / unit_of(link) / scales.inertia[j];
      Vector rates{nominal}, rate_costs;
      for (int step = -4; !is_first && step <= 12; ++step)
        rates.push_back(std::max(0.0, nominal + step * spread / 2));
      for (const double rate : rates) {
        joints[j] = undamped(heard[j], rate, fit.period);
        rate_costs.push_back(matched(j, best).cost + square((rate - nominal) / spread) / 4);
      }
      joints[j] = undamped(heard[j], rates[least(rate_costs)], fit.period);
      for (size_t k = 0; k < timings.size(); ++k) shared[k] += costs[j][k] = matched(j, k).cost;
    }
    best = least(shared);
    for (size_t j = 0; j < joints.size(); ++j) {
      JointResponse timed = joints[j];
      timed.delay = timings[best].delay;
      timed.lag = timings[best].lag;
      springs[j] = find_spring(timed, fit.period, scale_doubt(knows_rotor(j)));
    }
  }
  double doubt = 0;
  for (size_t k = 0; k < timings.size(); ++k) {
    if (shared[k] > shared[best] + kAsLikely) continue;
    doubt = std::max(doubt, std::abs(timings[k].delay + timings[k].lag - timings[best].delay -
                                     timings[best].lag));
  }
  size_t explained = 0;
  for (size_t j = 0; j < joints.size(); ++j) {
    const size_t own = least(costs[j]);
    JointResponse alone = joints[j];
    adopt(alone, timings[own], matched(j, own).scale, fit.period);
    adopt(joints[j], timings[best], matched(j, best).scale, fit.period);
    if (costs[j][best] > costs[j][own] + kOwnTiming &&
        count_explained(alone, fit.period) >= kFewestOwnTones)
      joints[j] = alone;
    explained += count_explained(joints[j], fit.period);
  }
  const bool is_revealed =
      explained >= kFewestTones && doubt <= std::max(kLongestDoubt, 1.5 * fit.period);
  for (JointResponse& joint : joints) {
    joint.is_revealed = is_revealed ? 1 : 0;
    joint.doubt = doubt;
    if (!is_revealed) joint.flex = 0;

    if (!is_revealed) joint.delay = joint.lag = 0;
  }
}

}  // namespace surestep
