import java.util.List;
import rankope.Accumulator;
import rankope.Column;
import rankope.Experiment;
import rankope.Impression;
import rankope.Model;
import rankope.Ranker;

/** The server's part: it sets a shadow ranker against the live one, and keeps nothing for a request. */
final class Judge {
    /** The price is NaN where it is not known. */
    record Candidate(String id, String kind, double price, double live, double shadow) {}

    /** The shown candidates are those that the live ranker put on the page, from the top. */
    record Request(String id, String user, String query, String device, List<Candidate> candidates, int[] shown) {}

    private static final Experiment EXPERIMENT =
        Experiment.of(10, Ranker.greedy("live"), Ranker.greedy("shadow")).withOutcomes(1);

    private final Model model;
    private final Column device, price, kind;
    final Accumulator sums;

    Judge(Model model) {
        this.model = model;
        device = model.column("x_device");
        price = model.column("f_price");
        kind = model.column("f_kind");
        sums = Accumulator.create(model, EXPERIMENT);
    }

    /** Gives a token for each shown candidate, to put in its link. */
    List<String> show(Request request) {
        int count = request.candidates().size();
        Impression impression = new Impression(model, request.id(), request.user(), request.query(), count);
        for (int row = 0; row < count; row++) {
            Candidate own = request.candidates().get(row);
            impression.candidate(row, own.id(), own.live(), own.shadow()).set(price, row, own.price()).set(kind, row, own.kind());
        }
        return sums.serve(impression.set(device, 0, request.device()).show(request.shown()));
    }
}
