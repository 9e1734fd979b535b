#include "scenarios/program/report/quality_report.h"

#include <algorithm>
#include "core/io/json.h"
#include "scenarios/program/report/fit_figures.h"
#include "scenarios/program/report/loop_report.h"
#include "scenarios/program/report/opening.h"
#include "scenarios/program/verdict/verdict.h"

namespace surestep {
namespace {

constexpr size_t kMostDrawnSamples = 600;

Unit label_unit(const FitCheck& check, const Fit& fit, size_t joint) {
  const JointUnits units(fit.residual->nominal.links[joint]);
  return check.is_of_positions ? units.position : units.force;
}

std::vector<TableRow> quality_table(const FitCheck& check, const Fit& fit) {
  std::vector<TableRow> rows;
  for (size_t j = 0; j < check.joints.size(); ++j) {
    const JointQuality& joint = check.quality[j];
    const Unit unit = label_unit(check, fit, j);
    rows.push_back({{"joint", check.joints[j]},
                    {"uncorrected", check.is_of_positions ? joint.own_error() : kNotANumber, unit},
                    {"nominal error", joint.nominal_error(), unit},
                    {"fit error", joint.fit_error(), unit},
                    {"nominal, moving", joint.nominal_error(true), unit},
                    {"fit, moving", joint.fit_error(true), unit},
                    {"mean bound", mean(joint.half_width), unit},
                    {"outside it", percent(joint.share_outside())}});
  }
  return rows;
}

Opening opening_of(const FitCheck& check, const Fit& fit, const judged::Outcome& outcome) {
  if (judged::has_nothing_to_correct(check, fit))
    return {outcome,
            "there is nothing to correct, since the arm follows its set points about as well as "
            "Surestep could make it",
            quality_table(check, fit)};
  const bool is_wrong = std::ranges::any_of(outcome.reasons(), [](const auto& reason) {
    return reason.code < judged::Code::kTooLittleJudged;
  });
  return {outcome,
          outcome.passed() && check.is_of_positions
              ? "from the set points alone, the fit predicts the positions no worse than the "
                "model's own position servos do, and its tube covers them"
          : outcome.passed()
              ? "the fit is no worse than the nominal model, and its bound covers the labels"
          : is_wrong ? "this fit is not to be trusted"
                     : "",
          quality_table(check, fit)};
}

std::string errors_sentence(const FitCheck& check) {
  return fmt::format("Errors are root mean squares of the {}, over {}.",
                     check.is_of_positions ? "position" : "force", check.basis);
}

Figure label_figure(const FitCheck& check, const Fit& fit) {
  const Style own = style_of(Method::kRobust);
  Figure figure{"forces", "Measured and predicted force",
                "Each dot is a label: the measured force, averaged over a window of 80 ms or more. "
                "The band is the bound with the labels' noise, "
                "and near rest the joint's static friction too. Stretches that the fit has seen "
                "are left out, so the time is that of the labels shown.",
                1, 190};
  if (check.is_of_positions) {
    figure = {
        "positions", "Measured and predicted position",
        "Both predictions are made from the set points alone, and the band is the fit's tube. "
        "Stretches that the fit has seen are left out.",
        1, 190};
  }
  const size_t stride = 1 + check.times.size() / kMostDrawnSamples;
  for (size_t j = 0; j < check.joints.size(); ++j) {
    const JointQuality& joint = check.quality[j];
    Series band{Series::Kind::kBand, {}, {}, own},
        predicted{Series::Kind::kLine, {}, {}, own, "fit, with its bound"},
        nominal{Series::Kind::kThinLine, {}, {}, {"#D55E00", ""}, "nominal model"},
        measured{Series::Kind::kDots, {}, {}, kInk, "measured"};
    for (size_t i = 0; i < check.times.size(); i += stride) {
      for (Series* series : {&band, &predicted, &nominal, &measured})
        series->x.push_back(check.times[i]);
      band.y.push_back(joint.predicted[i] - joint.half_width[i]);
      band.y2.push_back(joint.predicted[i] + joint.half_width[i]);
      predicted.y.push_back(joint.predicted[i]);
      nominal.y.push_back(joint.nominal[i]);
      measured.y.push_back(joint.measured[i]);
    }
    figure.panels.push_back(
        {check.joints[j],
         {"time (s)"},
         {label_unit(check, fit, j).label(check.is_of_positions ? "position" : "force")},
         {band, nominal, predicted, measured}});
  }
  return figure;
}

}  // namespace

std::string FitCheck::text(const Fit& fit, const judged::Outcome& outcome) const {
  return opening_of(*this, fit, outcome).text() + errors_sentence(*this) + "\n";
}

void FitCheck::write(const Path& folder, const Fit& fit, const judged::Outcome& outcome) const {
  Page page(folder, "A fit against recordings",
            fmt::format("{} samples. Surestep {}.", times.size(), SURESTEP_VERSION));
  Opening opening = opening_of(*this, fit, outcome);
  opening.legend = fmt::format(
      "{}Moving counts only the samples in motion. The bound is a half width about the fit, and "
      "the last column the share of samples outside it.",
      is_of_positions ? "Uncorrected is the distance of the position from its set point. " : "");
  opening.add_to(page);
  page.paragraph(errors_sentence(*this));
  page.list(notes);
  page.figure(label_figure(*this, fit));
  page.heading("What the fit found");
  add_estimates(page, fit);
  add_loop(page, fit, nullptr);
  page.write();
  Json summary{{"format", kFormat},
               {"kind", "check"},
               {"outcome", outcome_json(outcome.codes())},
               {"trusted", outcome.passed()},
               {"verdict", opening.first_line},
               {"samples", times.size()}};
  for (size_t j = 0; j < joints.size(); ++j) {
    const JointQuality& joint = quality[j];
    summary["joints"][joints[j]] = {{"nominal_error", joint.nominal_error()},
                                    {"fit_error", joint.fit_error()},
                                    {"nominal_error_moving", joint.nominal_error(true)},
                                    {"fit_error_moving", joint.fit_error(true)},
                                    {"mean_half_width", mean(joint.half_width)},
                                    {"outside", joint.share_outside()}};
    if (is_of_positions) summary["joints"][joints[j]]["uncorrected_error"] = joint.own_error();
  }
  write_file(folder / "summary.json", document_text(summary));
}

}  // namespace surestep
