#include "core/control/tuning/loop_tuning.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"

#include "core/control/common/part_state.h"
#include "core/control/tuning/loop_search.h"
#include "core/learning/identify/gap_size.h"
#include "core/learning/identify/gear_evidence.h"

namespace surestep {
namespace {

// Where nothing is known of the loop, the middle of what gentle rates are safe for.
constexpr double kUnknownDelay = 0.005;

JointLoop gentle(const ServoDesign& design, size_t joint) {
  constexpr double kEstimateRates = 10;
  JointLoop loop = predicting_loop(kUnknownDelay / 2, kUnknownDelay / 2, design);
  const double rate = gentle_rates(design)[joint];
  loop.bandwidth = std::min(rate, design.tuning.bandwidth);
  loop.gain_max = std::min(rate, design.tuning.gain_max);
  loop.set_estimate(-std::expm1(-kEstimateRates * rate * design.plant.period));
  loop.margin = kNotANumber;
  return loop;
}

// A gap that is not told, or is told too small, is taken from the play that was seen, and at least
// as the 5 arcminutes of an ordinary planetary gear. It doubles each time the loop rings.
double gap_of(const ServoDesign& design, size_t joint, Backlash found, double play, size_t rings) {
  constexpr double kUsualGap = 0.0015;
  const double unit = unit_of(design.plant.nominal->links[joint]);
  const double told = design.task.backlash.empty() ? 0 : design.task.backlash[joint];
  if (told > 0)
    return std::ldexp(told < play * unit ? kGapOverPlay * play * unit : told,
                      static_cast<int>(rings));
  // Without a sign of it, the first ringing only shows that there is one.
  const int doublings = static_cast<int>(rings) - (found <= Backlash::kHidden ? 1 : 0);
  return doublings < 0 && found == Backlash::kNone
             ? 0
             : std::ldexp(std::max(kUsualGap, kGapOverPlay * play) * unit, std::max(doublings, 0));
}

// Of one joint, what its gear does to its loop.
struct Gearing {
  double gap, compliance;
  bool is_guessed;  // the gap, of which there is no sign
  // A gap throws its lighter side about, and that is where the encoder is.
  bool rotor_rattles, link_rattles;
};

// How many times longer the fit's windows are than the watch's. A log's fit allows for that itself.
double stretch_of(const ResidualFit& fit) {
  return fit.roughness.empty()
             ? std::max(1.0, std::round(fit.spread / WindowShape(fit.period).spread()))
             : 1;
}

// A crossing is a step in the position, which a window's mean takes for an acceleration. White
// noise in the velocity counts with the cube of a window's shortness.
double watching_variance(const JointInertia& inertia, double gap, double label_variance,
                         double stretch) {
  constexpr double kDeviations = 4;
  return square(std::max(inertia.coupled, inertia.reach) * 2 * gap * kTwoPi / square(kWindowTime) /
                kDeviations) +
         (std::pow(stretch, 3) - 1) * label_variance;
}

// Where heavy joints line up, their links can flap against each other in their gaps. Unequal gains
// would turn that into a force on the whole arm.
void match_aligned_joints(std::span<JointLoop> joints, std::span<const JointFacts> facts,
                          const ServoDesign& design) {
  constexpr double kFlappingRatio = 2.5;  // of the lightest inertia to the rotor's
  const auto flaps = [&](size_t j) {
    const JointInertia& inertia = facts[j].inertia;
    return inertia.is_heavy() &&
           inertia.lightest * inertia.rotor_ratio < kFlappingRatio * inertia.usual;
  };
  double bandwidth = kInfinity, gain = kInfinity, share = 1;
  for (size_t j = 0; j < joints.size(); ++j) {
    if (!flaps(j)) continue;
    bandwidth = std::min(bandwidth, joints[j].bandwidth);
    gain = std::min(gain, joints[j].gain_max);
    share = std::min(share, joints[j].position_share);
  }
  for (size_t j = 0; j < joints.size(); ++j) {
    if (!flaps(j)) continue;
    joints[j].bandwidth = bandwidth;
    joints[j].gain_max = gain;
    joints[j].set_estimate(share);
    joints[j].margin = margin_of(joints[j], facts[j], design);
  }
}

void soften(JointLoop& loop, const Gearing& gearing, size_t rings) {
  constexpr double kSoftening = 0.6;
  // A rotor that rattles is first given more play alone.
  const size_t cuts = rings - (gearing.rotor_rattles && rings > 0 ? 1 : 0);
  for (double* rate : {&loop.bandwidth, &loop.gain_max}) *rate *= std::pow(kSoftening, cuts);
}

void add_drive(JointLoop& loop, const JointFacts& facts, const Gearing& gearing,
               double force_rate) {
  constexpr double kTurningShare = 0.6, kFeedbackShare = 0.7, kPlay = 1.5, kLinkSlowness = 3;
  loop.position_noise = facts.response.position_noise;
  constexpr double kSpringDoubt = 1.5;  // friction on the rotor makes a spring sound stiffer
  loop.compliance = kSpringDoubt * gearing.compliance;
  loop.turning_rate = kTurningShare * force_rate;
  loop.force_rate = kFeedbackShare * force_rate / (gearing.rotor_rattles ? 2 : 1);
  loop.play = gearing.rotor_rattles || gearing.link_rattles ? kPlay * gearing.gap : 0;
  loop.rattle = gearing.is_guessed ? 0 : gearing.gap;
  loop.slow_rate = loop.bandwidth * loop.usual_share /
                   (gearing.link_rattles ? kLinkSlowness : facts.inertia.rotor_ratio);
}

std::string warning_about(const LoopTuning& tuning, const ServoDesign& design,
                          const ResidualFit& fit, bool is_on_time, bool flexes) {
  const JointResponse& first = tuning.responses.front();
  Names parts;
  if (design.is_simulated && !fit.faults.empty())
    parts.push_back(distrust_of(fit));  // a Servo has said so
  if (tuning.is_revealed && !is_on_time && design.is_delay_given) {
    parts.push_back(fmt::format(
        "known_delay is {:g} s, and the fit measured a delay of {:.2g} s, a lag of {:.2g} s and a "
        "velocity that is {:.2g} s late; the measurement is used",
        design.tuning.known_delay, first.delay, first.lag, std::max(first.velocity_lag, 0.0)));
  }
  if (!tuning.is_revealed && !tuning.is_as_stated) {
    parts.emplace_back(
        "the fit's data reveal nothing of the loop's delay, so the gains are soft and the promise "
        "is wide; set known_delay, or let the controller make its own excitation");
  }
  if (tuning.has_backlash &&
      (design.task.backlash.empty() || tuning.gaps.front() > design.task.backlash.front())) {
    parts.push_back(fmt::format(
        "the excitation showed {}, and the promise takes the gap as {:.2g} each way; if "
        "it is more, set backlash",
        flexes ? "gears that flex and may have backlash" : "backlash", tuning.gaps.front()));
  }
  return join(parts, "; also, ");
}

}  // namespace

Vector gentle_rates(const ServoDesign& design) {
  const ModelScales scales(*design.plant.nominal);
  Vector rates;
  for (size_t j = 0; j < scales.force.size(); ++j) {
    const double ratio =
        rotor_ratio(design.plant.nominal->links[j], scales.inertia[j], scales.force[j]);
    rates.push_back(
        std::min(design.residual_rates().gain_max / 3, kGentlest / std::pow(ratio, 0.2)));
  }
  return rates;
}

LoopTuning::LoopTuning(const ServoDesign& design, const ResidualFit& fit, const LearnedArm& arm,
                       size_t rings)
    : responses(responses_of(fit).begin(), responses_of(fit).end()) {
  constexpr double kStatedMargin = 0.2, kJitterShare = 0.01, kJitterDeviations = 2;
  constexpr double kUsualFriction = 0.02;  // of the force; a spring answers its turn like a gap
  constexpr size_t kMostRings = 2;
  if (responses.empty()) return;
  const double period = design.plant.period, stretch = stretch_of(fit);
  const Vector scales = force_scales(design.plant), rates = cautious_rates(design);
  const std::vector<JointInertia> inertias = joint_inertias(fit, arm.fitted, scales);
  const bool is_on_time = is_timed_as(fit, design.rounded_delay(), std::max(period, fit.period));
  const GearEvidence gears(fit, is_on_time);
  const auto label_variance = [&](size_t j) {
    return arm.residual ? arm.residual->label_variance(j) : 0;
  };
  is_revealed = responses.front().is_revealed != 0;
  has_backlash = rings > 0 || gears.backlash != Backlash::kNone;
  // Behind any other loop, a spring could hide in what scatters the tones.
  const bool has_only_gaps =
      gears.backlash == Backlash::kAtMotor && !gears.flexes && is_on_time && rings == 0;
  const bool is_at_link = gears.backlash == Backlash::kAtLink;
  // It is allowed for in the promise, but the law and the watch wait for a sign of it.
  const bool is_guessed =
      gears.backlash == Backlash::kHidden && rings == 0 && design.task.backlash.empty();
  const double play =
      gears.backlash == Backlash::kNone || is_at_link ? 0 : seen_play(fit, arm, inertias);
  std::vector<JointFacts> facts;
  std::vector<Gearing> gearings;
  for (size_t j = 0; j < inertias.size(); ++j) {
    const JointInertia& inertia = inertias[j];
    const double gap = gaps.emplace_back(gap_of(design, j, gears.backlash, play, rings));
    const double twist = (is_guessed ? 0 : gap) + kUsualFriction * scales[j] * gears.compliances[j];
    watching_variances.push_back(watching_variance(inertia, twist, label_variance(j), stretch));
    gearings.push_back({gap, gears.compliances[j], is_guessed,
                        gap > 0 && !is_at_link && !is_guessed && inertia.is_heavy(),
                        is_at_link && !inertia.is_heavy()});
    facts.push_back({responses[j], fit.period, inertia,
                     std::clamp(arm.fitted.links[j].armature, 0.0, inertia.lightest),
                     std::min(kJitterShare * scales[j], rates[j] * period / kJitterDeviations),
                     gears.springs_of(j, rings == 0), inertia.is_heavy() && gears.shows_twist(),
                     inertia.is_heavy() && has_only_gaps});
    joints.push_back(stated_loop(facts[j], design));
    is_as_stated &= joints[j].margin > kStatedMargin && gears.compliances[j] == 0 &&
                    !gearings[j].rotor_rattles && !gearings[j].link_rattles;
  }
  is_as_stated = is_revealed ? is_as_stated && is_on_time && rings == 0 : design.is_delay_given;
  for (size_t j = 0; !is_as_stated && j < joints.size(); ++j)
    joints[j] = is_revealed ? stiffest_loop(facts[j], design) : gentle(design, j);
  if (!is_as_stated && is_at_link) match_aligned_joints(joints, facts, design);
  for (size_t j = 0; !is_as_stated && j < joints.size(); ++j) {
    soften(joints[j], gearings[j], rings);
    add_drive(joints[j], facts[j], gearings[j], rates[j]);
    // A label's noise is what its window leaves of such a force: about half, for the usual window.
    // Ahead of a gap, most of it is the rotor's crossing, and no force on the link.
    joints[j].fast_variance = gearings[j].rotor_rattles ? 0 : 2 * stretch * label_variance(j);
    is_coupled |= joints[j].link_share < 1;
  }
  if (is_revealed && rings < kMostRings)
    softer = std::make_shared<LoopTuning>(design, fit, arm, rings + 1);
  warning = warning_about(*this, design, fit, is_on_time, gears.flexes);
}

}  // namespace surestep
