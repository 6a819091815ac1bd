import rankope


def judge(bandit_feedback, evaluation_policy_logit):
    # In place of obtain_pscore_given_evaluation_policy_logit and SlateOffPolicyEvaluation:
    target = rankope.PlackettLuce(evaluation_policy_logit)
    report = rankope.evaluate(bandit_feedback, target=target, estimators="all")
    return {name: estimate.value for name, estimate in report.estimates.items()}
