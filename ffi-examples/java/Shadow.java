import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import rankope.Accumulator;
import rankope.Model;

/**
 * Replays a log through the server's part in Judge.java. ffi-examples/shadow/test runs it.
 *
 * <pre>
 * serve MODEL LOG EMPTY SUMS   writes empty and filled sums, and prints each click's token and revenue
 * clicks EMPTY SUMS            reads such lines
 * report SUMS...               prints the findings as JSON
 * </pre>
 */
final class Shadow {
    private static final int THREADS = 4;

    private Shadow() {}

    private static double number(String cell) {
        return cell.isEmpty() ? Double.NaN : Double.parseDouble(cell);
    }

    private static void replay(Judge judge, List<String[]> rows) {
        String[] first = rows.getFirst();
        List<Judge.Candidate> candidates = rows.stream()
            .map(cell -> new Judge.Candidate(cell[4], cell[10], number(cell[9]), number(cell[7]), number(cell[8]))).toList();
        int[] shown = IntStream.range(0, rows.size()).filter(row -> !rows.get(row)[5].isEmpty()).boxed()
            .sorted(Comparator.comparing(row -> number(rows.get(row)[5]))).mapToInt(row -> row).toArray();
        List<String> tokens = judge.show(new Judge.Request(first[0], first[1], first[2], first[3], candidates, shown));
        for (int slot = 0; slot < shown.length; slot++) {
            String[] cell = rows.get(shown[slot]);
            if (cell[6].equals("1")) System.out.println(tokens.get(slot) + " " + cell[11]);
        }
    }

    private static void serve(Model model, Path log, Path empty, Path filled) throws Exception {
        List<List<String[]>> all = new ArrayList<>(Files.readAllLines(log).stream().skip(1).map(line -> line.split(",", -1))
            .collect(Collectors.groupingBy(cell -> cell[0], LinkedHashMap::new, Collectors.toList())).values());
        List<Callable<Accumulator>> workers = IntStream.range(0, THREADS).<Callable<Accumulator>>mapToObj(first -> () -> {
            Judge judge = new Judge(model);
            for (int at = first; at < all.size(); at += THREADS) replay(judge, all.get(at));
            return judge.sums;
        }).toList();
        try (ExecutorService pool = Executors.newFixedThreadPool(THREADS); Accumulator total = new Judge(model).sums) {
            Files.write(empty, total.toBytes());
            for (Future<Accumulator> worker : pool.invokeAll(workers)) {
                try (Accumulator own = worker.get()) {
                    total.merge(own);
                }
            }
            Files.write(filled, total.toBytes());
        }
    }

    private static Accumulator load(String path) throws IOException {
        return Accumulator.load(Files.readAllBytes(Path.of(path)));
    }

    public static void main(String[] given) throws Exception {
        if (given.length == 5 && given[0].equals("serve")) {
            try (Model model = Model.load(Files.readAllBytes(Path.of(given[1])))) {
                serve(model, Path.of(given[2]), Path.of(given[3]), Path.of(given[4]));
            }
        } else if (given.length == 3 && given[0].equals("clicks")) {
            try (Accumulator sums = load(given[1])) {
                new BufferedReader(new InputStreamReader(System.in)).lines().map(line -> line.split(" ")).forEach(cell -> {
                    sums.click(cell[0]);
                    sums.earn(cell[0], 0, number(cell[1]));
                });
                Files.write(Path.of(given[2]), sums.toBytes());
            }
        } else if (given.length > 1 && given[0].equals("report")) {
            try (Accumulator total = load(given[1])) {
                for (int at = 2; at < given.length; at++) {
                    try (Accumulator other = load(given[at])) {
                        total.merge(other);
                    }
                }
                System.out.println(total.json());
            }
        } else {
            throw new IllegalArgumentException("usage: serve MODEL LOG EMPTY SUMS | clicks EMPTY SUMS | report SUMS...");
        }
    }
}
