#include "core/control/loop_tuning.h"

#include <algorithm>

#include "core/base/fail.h"
#include "core/base/random.h"
#include "core/control/loop_judge.h"
#include "core/control/loop_probe.h"
#include "core/control/part_state.h"
#include "core/learning/sticking.h"

namespace surestep {
namespace {

// Where nothing is known of the loop, the middle of what gentle rates are safe for.
constexpr double kUnknownDelay = 0.005;

constexpr double kHarmlessRatio = 2;  // of a joint's inertia to its rotor's

double rotor_ratio(const Link& link, double inertia, double force) {
  return std::max(1.0,
                  inertia / (link.armature > 0 ? link.armature : largest_rotor(link, force) / 2));
}

struct Inertia {
  double usual = 0;
  // With the joints that move along with it, at the worst pose. Their gears flex together.
  double coupled = 0;
};

// Over the poses of the fit's samples.
std::vector<Inertia> inertias_of(const ResidualFit& fit, const NominalModel& model) {
  constexpr size_t kPoses = 24;
  const size_t count = model.size(), rows = fit.samples.rows(), poses = std::min(kPoses, rows);
  RigidBody body(fit.nominal);
  std::vector<Inertia> inertias(count);
  Vector inputs(2 * count), matrix(count * count);
  const auto own = [&](size_t j) { return std::max(matrix[j * count + j], 1e-12); };
  for (size_t pose = 0; pose < poses; ++pose) {
    write_inputs(fit.sample(pose * rows / poses), inputs);
    body.place(ConstSpan(inputs).first(count));
    body.write_inertia(model, matrix);
    for (size_t j = 0; j < count; ++j) {
      double coupled = 0;
      for (size_t k = 0; k < count; ++k) coupled += square(matrix[j * count + k]) / own(k);
      inertias[j] = {inertias[j].usual + own(j) / static_cast<double>(poses),
                     std::max(inertias[j].coupled, coupled)};
    }
  }
  return inertias;
}

JointLoop predicting(double delay, double lag, const ServoDesign& design) {
  const double period = design.plant.period;
  JointLoop loop{};
  loop.acting = acting_shares(delay, lag, period, kMostTaps);
  loop.pending_velocity = loop.pending_position = Vector(loop.acting.size());
  for (size_t k = loop.acting.size() - 1; k > 0; --k) {
    // Entry k − 1 is for the command of k updates ago.
    loop.pending_velocity[k - 1] = loop.pending_velocity[k] + period * loop.acting[k];
    loop.pending_position[k - 1] = loop.pending_position[k] - period * loop.pending_velocity[k];
    loop.delay += static_cast<double>(k) * loop.acting[k];
  }
  loop.lead = loop.delay * period - design.rounded_delay();
  return loop;
}

// Benedict and Bordner's pair of shares, which is the least noisy for its lag.
void set_estimate(JointLoop& loop, double share) {
  loop.position_share = share;
  loop.velocity_share = square(share) / (2 - share);
}

// Among the hundred tones of an arm, ripple puts one three deviations off now and then. Flex moves
// a tone's neighbours too, so one that is alone must be further off to be certain.
double certain_deviations(const JointResponse& response, size_t tone, double period) {
  constexpr double kInCompany = 3, kAlone = 5, kSuspect = 2;
  for (const size_t beside : {tone - 1, tone + 1}) {
    if (beside >= kTones) continue;
    const Tone other = response.departure(beside, period);
    if (std::abs(other.value() - 1.0) > kSuspect * other.deviation) return kInCompany;
  }
  return kAlone;
}

// Each tone's distance from the small model. Without `doubts`, only what is certain counts. With
// them, a tone that is lost in noise counts for what flex could hide there: it grows with the
// frequency, so each higher tone limits it, and it ends at the inertia over the rotor's.
Vector departures(const JointResponse& response, double period, double ratio, bool doubts) {
  Vector distances(kTones);
  double hidden = ratio - 1;
  for (size_t k = kTones; k-- > 0;) {
    const Tone own = response.departure(k, period);
    const double away = std::abs(own.value() - 1.0),
                 certain = away - certain_deviations(response, k, period) * own.deviation;
    hidden = std::min(hidden, std::hypot(away, own.deviation));
    distances[k] = !doubts ? std::max(certain, 0.0) : certain > 0 ? away : hidden;
    hidden =
        std::max(hidden, certain) * (k > 0 ? response.tones[k - 1].frequency / own.frequency : 0);
  }
  return distances;
}

double between_tones(const JointResponse& response, const Vector& values, double frequency) {
  size_t above = 0;
  while (above < kTones && response.tones[above].frequency < frequency) ++above;
  if (above == kTones) return values.back();
  const double high = response.tones[above].frequency;
  if (above == 0) return values.front() * frequency / high;
  const double low = response.tones[above - 1].frequency;
  return std::lerp(values[above - 1], values[above], (frequency - low) / (high - low));
}

struct JointFacts {
  const JointResponse& response;
  Inertia inertia;
  double measured_period, rotor_ratio;
  double most_jitter;  // of the force
  double force_rate, compliance = 0;
  // In a gap, a motor's encoder sees the rotor alone, and the loop's gain is rotor_ratio times
  // more.
  bool rattles = false;
};

// The stiffest that keeps the margin, and the force's noise within bounds.
JointLoop tuned(const ServoDesign& design, const JointFacts& facts, size_t rings) {
  constexpr double kSoftening = 0.6, kGainDoubt = 0.15, kRateStep = 0.93, kShareStep = 0.87;
  const JointResponse& response = facts.response;
  const double period = design.plant.period;
  // A force is held for longer at a longer period.
  const double delay = response.delay + std::max(0.0, period - facts.measured_period) / 2;
  JointLoop loop = predicting(delay, response.lag, design);
  const Vector distances = departures(response, facts.measured_period, facts.rotor_ratio, true);
  const double coupling =
      response.resonance(facts.measured_period)
          ? std::max(1.0, (1 - kLeastMargin) * facts.inertia.coupled / facts.inertia.usual)
          : 1;
  const LoopJudge judge(loop, period, [&](double frequency, const Complex& acting) {
    const double cut_off = std::abs(small_model(delay, response.lag, period, frequency) - acting);
    return std::hypot(kGainDoubt, kTwoPi * frequency * response.doubt,
                      coupling * between_tones(response, distances, frequency)) +
           cut_off / std::max(std::abs(acting), 0.05);
  });
  std::optional<JointLoop> best;
  double rate = std::max(design.tuning.bandwidth, design.tuning.gain_max);
  for (int attempt = 0; attempt < 120; ++attempt, rate *= kRateStep) {
    loop.bandwidth = std::min(rate, design.tuning.bandwidth);
    loop.gain_max = std::min(rate, design.tuning.gain_max);
    if (best && square(rate) < best->stiffness(best->gain_max, period)) break;
    for (int step = 0; step < 30; ++step) {
      set_estimate(loop, std::pow(kShareStep, step));
      if (best && loop.stiffness(loop.gain_max, period) <= best->stiffness(best->gain_max, period))
        break;
      // The tube fades at the law's rates, so the estimates must not be slower.
      if (step > 0 && std::sqrt(loop.velocity_share) < rate * period) break;
      const LoopJudge::Verdict verdict = judge(loop);
      loop.margin = verdict.margin;
      if (loop.margin >= kLeastMargin &&
          verdict.jitter * response.position_noise * facts.inertia.usual <= facts.most_jitter)
        best = loop;
    }
  }
  loop = best.value_or(loop);
  // A rotor that rattles is first given more play alone.
  const size_t cuts = rings - (facts.rattles && rings > 0 ? 1 : 0);
  for (double* own : {&loop.bandwidth, &loop.gain_max}) *own *= std::pow(kSoftening, cuts);
  return loop;
}

JointLoop as_stated(const ServoDesign& design, const JointFacts& facts) {
  JointLoop loop = predicting(design.rounded_delay(), 0, design);
  set_estimate(loop, 1);
  loop.bandwidth = design.tuning.bandwidth;
  loop.gain_max = design.tuning.gain_max;
  const Vector distances =
      departures(facts.response, facts.measured_period, facts.rotor_ratio, false);
  const auto departure = [&](double frequency, const Complex&) {
    return between_tones(facts.response, distances, frequency);
  };
  loop.margin = LoopJudge(loop, design.plant.period, departure)(loop).margin;
  return loop;
}

JointLoop gentle(const ServoDesign& design, size_t joint) {
  constexpr double kEstimateRates = 10;
  JointLoop loop = predicting(kUnknownDelay / 2, kUnknownDelay / 2, design);
  const double rate = gentle_rates(design)[joint];
  loop.bandwidth = std::min(rate, design.tuning.bandwidth);
  loop.gain_max = std::min(rate, design.tuning.gain_max);
  set_estimate(loop, -std::expm1(-kEstimateRates * rate * design.plant.period));
  loop.margin = kNotANumber;
  return loop;
}

std::vector<JointFacts> facts_of(const ServoDesign& design, const ResidualFit& fit,
                                 const LearnedArm& arm) {
  constexpr double kJitterShare = 0.01, kJitterDeviations = 2;
  const std::vector<Inertia> inertias = inertias_of(fit, arm.fitted);
  const Vector scales = force_scales(design.plant), rates = cautious_rates(design);
  std::vector<JointFacts> facts;
  for (size_t j = 0; j < inertias.size(); ++j) {
    facts.push_back(
        {responses_of(fit)[j], inertias[j], fit.period,
         rotor_ratio(arm.nominal.links[j], inertias[j].usual, scales[j]),
         std::min(kJitterShare * scales[j], rates[j] * design.plant.period / kJitterDeviations),
         rates[j]});
  }
  // A gear's stiffness goes with its rating, so the softest that was heard speaks for all.
  const auto rating = [&](size_t j) { return scales[j] / unit_of(arm.nominal.links[j]); };
  double softest = 0;
  for (size_t j = 0; j < facts.size(); ++j)
    softest = std::max(softest, facts[j].response.flex / inertias[j].usual * rating(j));
  for (size_t j = 0; j < facts.size(); ++j) facts[j].compliance = softest / rating(j);
  return facts;
}

enum class Backlash { kNone, kAtMotor, kAtLink };  // by where the encoder is

// A joint that its load kept to one side may cross its gap later, so one gear speaks for all. A gap
// throws the lighter side about: the rotor in a heavy joint, and the link in a light one. Ripple
// scatters the tones too, so that counts only against the stated gains, which backlash would upset.
Backlash find_backlash(const std::vector<JointFacts>& facts, bool is_on_time) {
  constexpr double kFewestKnocks = 4, kScatter = 1.3, kFewestScattered = 2;
  double heavy_knocks = 0, light_knocks = 0, scattered = 0;
  for (const JointFacts& joint : facts) {
    (joint.rotor_ratio > kHarmlessRatio ? heavy_knocks : light_knocks) += joint.response.knocks;
    scattered += joint.response.scatter > kScatter ? 1 : 0;
  }
  if (light_knocks >= std::max(kFewestKnocks, heavy_knocks)) return Backlash::kAtLink;
  const bool flexes =
      std::ranges::any_of(facts, [](const JointFacts& joint) { return joint.response.flex > 0; });
  return heavy_knocks >= kFewestKnocks || (is_on_time && !flexes && scattered >= kFewestScattered)
             ? Backlash::kAtMotor
             : Backlash::kNone;
}

// The excitation shows that there is a gap, and not its size. Unless that is told, it is taken as
// the 5 arcminutes of an ordinary planetary gear, and as twice that each time the loop rings.
double gap_of(const ServoDesign& design, size_t joint, Backlash found, size_t rings) {
  constexpr double kUsualGap = 0.0015;
  const double told = design.task.backlash.empty() ? 0 : design.task.backlash[joint];
  if (told > 0) return std::ldexp(told, static_cast<int>(rings));
  const int doublings = static_cast<int>(rings) - (found == Backlash::kNone ? 1 : 0);
  return doublings < 0
             ? 0
             : std::ldexp(kUsualGap * unit_of(design.plant.nominal->links[joint]), doublings);
}

// A crossing is a step in the position, which a window's mean takes for an acceleration.
double crossing_variance(const JointFacts& facts, double gap) {
  constexpr double kDeviations = 4;
  return square(facts.inertia.coupled * 2 * gap * kTwoPi / square(kWindowTime) / kDeviations);
}

void add_drive(JointLoop& loop, const JointFacts& facts, double gap) {
  constexpr double kTurningShare = 0.6, kFeedbackShare = 0.7, kPlay = 1.5;
  loop.position_noise = facts.response.position_noise;
  loop.compliance = facts.compliance;
  loop.turning_rate = kTurningShare * facts.force_rate;
  loop.force_rate = kFeedbackShare * facts.force_rate / (facts.rattles ? 2 : 1);
  loop.play = facts.rattles ? kPlay * gap : 0;
  loop.slow_rate = loop.bandwidth / facts.rotor_ratio;
}

std::string warning_about(const LoopTuning& tuning, const ServoDesign& design,
                          const ResidualFit& fit, bool is_on_time) {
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
  if (tuning.has_backlash && design.task.backlash.empty()) {
    parts.push_back(
        fmt::format("the excitation showed backlash, and the promise takes it as {:g} each way; if "
                    "it is more, set backlash",
                    tuning.gaps.front()));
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

double JointLoop::missed_share(double gain, double period) const {
  constexpr double kOvershoot = 1.1;
  const double velocity = period * (position_share / velocity_share - 1),
               position = square(period) * (1 - position_share) / velocity_share;
  return kOvershoot *
         ((bandwidth + gain) * velocity +
          bandwidth * gain * (position + delay * period * velocity)) /
         (1 + bandwidth * period);
}

double JointLoop::stiffness(double gain, double period) const {
  const double late = delay * period;
  return bandwidth * gain / (1 + missed_share(gain, period)) /
         (1 + bandwidth * period + (bandwidth + gain) * late + bandwidth * gain * square(late) / 2);
}

LoopTuning::LoopTuning(const ServoDesign& design, const ResidualFit& fit, const LearnedArm& arm,
                       size_t rings)
    : responses(responses_of(fit).begin(), responses_of(fit).end()) {
  constexpr double kStatedMargin = 0.2;
  constexpr size_t kMostRings = 2;
  if (responses.empty()) return;
  std::vector<JointFacts> facts = facts_of(design, fit, arm);
  is_revealed = responses.front().is_revealed != 0;
  const bool is_on_time = std::ranges::all_of(responses, [&](const JointResponse& response) {
    return response.is_timed_as(design.rounded_delay(), std::max(design.plant.period, fit.period));
  });
  const Backlash found = is_revealed ? find_backlash(facts, is_on_time) : Backlash::kNone;
  has_backlash = rings > 0 || found != Backlash::kNone;
  for (size_t j = 0; j < facts.size(); ++j) {
    const double gap = gaps.emplace_back(gap_of(design, j, found, rings));
    crossing_variances.push_back(crossing_variance(facts[j], gap));
    facts[j].rattles =
        gap > 0 && found != Backlash::kAtLink && facts[j].rotor_ratio > kHarmlessRatio;
    joints.push_back(as_stated(design, facts[j]));
    is_as_stated &= joints[j].margin > kStatedMargin && responses[j].flex == 0 && !facts[j].rattles;
  }
  is_as_stated = is_revealed ? is_as_stated && is_on_time && rings == 0 : design.is_delay_given;
  for (size_t j = 0; !is_as_stated && j < joints.size(); ++j) {
    joints[j] = is_revealed ? tuned(design, facts[j], rings) : gentle(design, j);
    add_drive(joints[j], facts[j], gaps[j]);
  }
  if (is_revealed && rings < kMostRings)
    softer = std::make_shared<LoopTuning>(design, fit, arm, rings + 1);
  warning = warning_about(*this, design, fit, is_on_time);
}

}  // namespace surestep
