package rankope;

import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.IntStream;

/** With a model from ffi-examples/shadow/days, it tests the binding. Without, it prints C that tests the layouts. */
final class Checks {
    private static final Experiment SHADOW = Experiment.of(2, Ranker.greedy("live"), Ranker.greedy("a\"b"));

    private Checks() {}

    private static void printLayouts() {
        System.out.println("#include <rankope.h>");
        for (Struct.Layout own : List.of(Struct.LOG, Struct.POLICY, Struct.OPTIONS, Struct.DIMENSIONS, Struct.MODEL_INFO, Struct.OVER_CONTROL)) {
            own.offsets.forEach((field, at) -> System.out.printf("_Static_assert(offsetof(%s, %s) == %d, \"\");%n", own.name, field, at));
        }
        System.out.printf(
            "_Static_assert(sizeof(rankope_error) == %d && offsetof(rankope_error, message) == %d && sizeof(rankope_column) == %d"
                + " && RANKOPE_TOKEN_BYTES == %d && RANKOPE_ERROR_BUFFER == %d && RANKOPE_POLICY_PLACKETT_LUCE == %d"
                + " && RANKOPE_POLICY_EPSILON_GREEDY == %d, \"\");%n",
            Native.ERROR_BYTES, Native.MESSAGE, Native.COLUMN_BYTES, Native.TOKEN_BYTES, Native.ERROR_BUFFER,
            Ranker.PLACKETT_LUCE, Ranker.EPSILON_GREEDY);
    }

    private static void expect(boolean holds, Object what) {
        if (!holds) throw new AssertionError(what);
    }

    private static void refuses(Class<? extends RuntimeException> kind, String part, Runnable call) {
        try {
            call.run();
        } catch (RuntimeException failure) {
            expect(kind.isInstance(failure) && failure.getMessage().contains(part), failure);
            return;
        }
        throw new AssertionError("it should have said: " + part);
    }

    /** The candidates grow in number, so that a workspace is outgrown. */
    private static Impression impression(Model model, int id) {
        Impression own = new Impression(model, "r" + id, "u" + id, "q 1", 3 + id % 9);
        for (int row = 0; row < 3 + id % 9; row++) own.candidate(row, "sku-" + row, -2 - 0.1 * row, -2 - 0.1 * (row ^ 1));
        return own.show(0, 1);
    }

    private static void tokensAreObservedClicks(Model model) {
        try (Accumulator served = Accumulator.create(model, SHADOW.withArms());
            Accumulator observed = Accumulator.create(model, SHADOW.withArms())) {
            for (int id = 0; id < 300; id++) {
                Impression own = impression(model, id).arm(id % 2, 0.5).show(id % 2, 1 - id % 2);
                List<String> tokens = served.serve(own);
                if (id % 3 == 0) served.click(tokens.get(1));
                observed.observe(own, new boolean[] {false, id % 3 == 0});
            }
            Estimate found = served.relativeLift(0).orElseThrow(), wanted = observed.relativeLift(0).orElseThrow();
            expect(Math.abs(found.value() - wanted.value()) < 0.02 * wanted.standardError(), found + " against " + wanted);
            served.setIntervals(0.95, true);
            expect(served.relativeLift(0).orElseThrow().low() < found.low(), "an interval at any time is wider");
            String text = served.prometheus(Map.of("host", "a\n\\"));
            expect(text.contains("rankope_trusted{host=\"a\\n\\\\\",target=\"a\\\"b\"}"), text);
        }
    }

    private static void badInputIsRefused(Model model, byte[] saved) {
        try (Accumulator sums = Accumulator.create(model, SHADOW); Model other = Model.load(saved)) {
            Column price = model.column("F_Price");
            refuses(RankopeException.class, "no such column", () -> model.column("f_prize"));
            refuses(RankopeException.class, "model: ", () -> Model.load(new byte[0]));
            refuses(RankopeException.class, "accumulator: ", () -> Accumulator.load(saved));
            refuses(RankopeException.class, "row: ", () -> impression(model, 0).set(price, -1, 1.0));
            refuses(RankopeException.class, "holds numbers", () -> impression(model, 0).set(price, 0, "cheap"));
            refuses(RankopeException.class, "shown", () -> sums.serve(impression(model, 0).show(0, 7)));
            refuses(RankopeException.class, "token: ", () -> sums.click(""));
            refuses(RankopeException.class, "targets", () -> Accumulator.create(model, Experiment.of(2, Ranker.greedy(""))));
            refuses(IllegalArgumentException.class, "another model", () -> impression(other, 0).set(price, 0, 1.0));
            refuses(IllegalArgumentException.class, "model", () -> sums.serve(impression(other, 0)));
            refuses(IllegalArgumentException.class, "a score", () -> sums.serve(new Impression(model, "", "", "", 2).show(0)));
            refuses(RankopeException.class, "another name", () ->
                sums.merge(Accumulator.create(model, Experiment.of(2, Ranker.greedy("live"), Ranker.greedy("c")))));
        }
    }

    /** Threads share an accumulator until it or its model is closed under them. None of their calls is lost. */
    private static void closingIsSafe(byte[] saved, boolean closesModel) throws Exception {
        Model model = Model.load(saved);
        Accumulator sums = Accumulator.create(model, SHADOW);
        CountDownLatch started = new CountDownLatch(400);
        int served = 0;
        try (ExecutorService pool = Executors.newFixedThreadPool(4)) {
            List<Future<Integer>> workers = IntStream.range(0, 4).mapToObj(worker -> pool.submit(() -> {
                int count = 0;
                try {
                    for (; ; count++, started.countDown()) sums.serve(impression(model, count));
                } catch (IllegalStateException closed) {
                    return count;
                } finally {
                    while (started.getCount() > 0) started.countDown();
                }
            })).toList();
            started.await();
            (closesModel ? model : sums).close();
            for (Future<Integer> worker : workers) served += worker.get();
        }
        expect(served >= 400, served);
        if (closesModel) expect(sums.prometheus(Map.of()).contains("rankope_impressions_total " + served + ".0\n"), served);
        for (AutoCloseable own : List.of(sums, model, sums, model)) own.close();
        refuses(IllegalStateException.class, "closed", sums::json);
        refuses(IllegalStateException.class, "closed", () -> model.column("f_price"));
    }

    public static void main(String[] given) throws Exception {
        if (given.length == 0) {
            printLayouts();
            return;
        }
        byte[] saved = Files.readAllBytes(Path.of(given[0]));
        try (Model model = Model.load(saved)) {
            tokensAreObservedClicks(model);
            badInputIsRefused(model, saved);
        }
        closingIsSafe(saved, true);
        closingIsSafe(saved, false);
    }
}
