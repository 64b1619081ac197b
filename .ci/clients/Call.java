import com.fasterxml.jackson.core.type.TypeReference;
import java.io.File;
import java.lang.reflect.Method;
import java.math.BigDecimal;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import org.openapitools.client.ApiClient;
import org.openapitools.client.api.AnalysisApi;
import org.openapitools.client.model.Analysis;
import org.openapitools.client.model.EcgRequest;
import org.openapitools.client.model.RRRequest;
import org.openapitools.client.model.StreamRequest;

/** Calls each route with the generated client, and asks for a report with Java's own. Both offer h2c. */
public class Call {
    public static void main(String[] arguments) throws Exception {
        var client = new ApiClient();
        client.updateBaseUri(arguments[0]);
        var api = new AnalysisApi(client);
        var example = new File("app/beatwise/example.json");
        var json = client.getObjectMapper();
        var lead = json.convertValue(json.readTree(example).get("signal"), new TypeReference<List<Object>>() {})
            .subList(0, 3600);
        var fs = BigDecimal.valueOf(360);

        for (var signal : List.of(lead, List.<Object>of(lead, lead))) {
            check(api.analyseEcg(new EcgRequest().signal(signal).fs(fs), null).getBeats().size() > 10, "ecg");
        }
        var rr = new RRRequest();
        List.of(812, 798, 805, 514, 1102, 803).forEach(ms -> rr.addRrItem(BigDecimal.valueOf(ms)));
        check(api.analyseRr(rr, null).getBeats().size() == 6, "rr");
        check(api.followStream(new StreamRequest().signal(lead).fs(fs)).getState() != null, "stream");
        check(api.listModels().get(0).getDefault(), "models");
        var state = form(api, "analyseFiles", List.of(example), List.of("state")).getState();
        check(form(api, "review", state, List.of()).getBeats().size() > 400, "review");

        var request = HttpRequest.newBuilder(URI.create(arguments[0] + "/v1/files?format=hl7&patient_id=4711"))
            .POST(HttpRequest.BodyPublishers.ofFile(example.toPath()))
            .build();
        var report = HttpClient.newHttpClient().send(request, HttpResponse.BodyHandlers.ofString()).body();
        check(report.contains("\rPID|1||4711|"), "files");
        System.out.println("The Java client compiled and ran.");
    }

    /** A form's method takes each field as an argument. Only the first, and the next list, include, are sent. */
    private static Analysis form(AnalysisApi api, String name, Object first, List<String> include) throws Exception {
        var method = Arrays.stream(AnalysisApi.class.getMethods())
            .filter(one -> one.getName().equals(name))
            .min(Comparator.comparingInt(Method::getParameterCount))
            .orElseThrow();
        var values = Arrays.stream(method.getParameterTypes()).map(type -> type == List.class ? List.of() : null).toArray();
        values[0] = first;
        values[Arrays.asList(method.getParameterTypes()).subList(1, values.length).indexOf(List.class) + 1] = include;
        return (Analysis) method.invoke(api, values);
    }

    private static void check(boolean holds, String route) {
        if (!holds) throw new AssertionError("A wrong answer from /v1/" + route);
    }
}
