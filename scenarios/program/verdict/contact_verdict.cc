#include "scenarios/program/verdict/contact_verdict.h"

#include "core/base/fail.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {

std::string contact_note(const Robot& robot, const MethodSummary& summary) {
  const std::optional<double> limit = robot.design().task.contact_force;
  if (!(summary.worst[kPeakForce] > 0) && !limit) return "";
  std::string note = fmt::format(
      "The largest net force of the contacts on the tool was {:.3g} N{}.",
      summary.worst[kPeakForce], limit ? fmt::format(", at a limit of {:g} N", *limit) : "");
  if (std::isnan(summary.worst[kForceBound])) return note;
  note += fmt::format(
      " The estimate's bound was about {:.2g} N, and in the worst trial it held the true force in "
      "{} of steps.",
      summary.median[kForceBound], percent(1 - summary.worst[kForceOutside]));
  if (summary.worst[kGaveWay] > 0)
    note += fmt::format(
        " The reference gave way by up to {}, and during a contact errors count from there.",
        kInMillimetres.text(summary.worst[kGaveWay]));
  return note;
}

judged::Outcome decide_contact(const Requirements& required, const Robot& robot,
                               const MethodSummary& summary) {
  constexpr double kMostOutside = 0.02;
  judged::Outcome outcome;
  const std::optional<double> limit = robot.design().task.contact_force;
  const double peak = summary.worst[kPeakForce];
  if (required.contact_force && !(peak <= *required.contact_force)) {
    outcome.fail(judged::Code::kContactForce,
                 {fmt::format("{} pressed with {:.3g} N, above require.contact_force = {:g} N",
                              name_of(summary.contender), peak, *required.contact_force),
                  limit && robot.promises()
                      ? "The peak of an impact grows with the speed. Approach more slowly, or "
                        "lower controller.contact_force."
                      : "Only a method that learns gives way, and it needs "
                        "controller.contact_force."});
  }
  if (!limit || !robot.promises()) return outcome;
  if (summary.worst[kForceOutside] > kMostOutside) {
    outcome.fail(
        judged::Code::kForceOutsideBound,
        {fmt::format("the tool's force was outside its bound in {} of a trial's steps",
                     percent(summary.worst[kForceOutside])),
         "The estimate takes the force to act near the tool, and a load to be as declared."});
  }
  if (summary.median[kForceBound] > *limit)
    outcome.caution(fmt::format("contact_force is below the {:g} N that the estimate resolves",
                                rounded_up(summary.median[kForceBound], 2)));
  return outcome;
}

}  // namespace surestep
