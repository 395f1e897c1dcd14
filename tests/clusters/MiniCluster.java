import java.io.OutputStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hdfs.MiniDFSCluster;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.yarn.conf.YarnConfiguration;
import org.apache.hadoop.yarn.server.MiniYARNCluster;

/** Arguments: FOLDER, hdfs or yarn, then KEY=VALUE settings. Runs until its input ends. See hadoop.py. */
public class MiniCluster {
    public static void main(String[] args) throws Exception {
        org.apache.log4j.BasicConfigurator.configure();
        org.apache.log4j.Logger.getRootLogger().setLevel(org.apache.log4j.Level.WARN);
        try {
            run(Path.of(args[0]), args[1].equals("yarn"), List.of(args).subList(2, args.length));
        } catch (Throwable error) {
            error.printStackTrace();
        }
        Runtime.getRuntime().halt(0);
    }

    static void run(Path folder, boolean withYarn, List<String> settings) throws Exception {
        System.setProperty("test.build.data", folder.resolve("data").toString());
        Configuration shared = new Configuration(false);
        for (String setting : settings) {
            shared.set(setting.split("=", 2)[0], setting.split("=", 2)[1]);
        }
        for (String service : List.of("", "scheduler.", "resource-tracker.", "admin.", "webapp.")) {
            shared.set("yarn.resourcemanager." + service + "address", "127.0.0.1:" + freePort());
        }
        MiniDFSCluster hdfs = new MiniDFSCluster.Builder(withDefaults(shared)).numDataNodes(1).build();
        hdfs.waitActive();
        String uri = "hdfs://127.0.0.1:" + hdfs.getNameNodePort();
        shared.set("fs.defaultFS", uri);

        MiniYARNCluster yarn = withYarn ? new MiniYARNCluster("commdet", 1, 1, 1) : null;
        if (yarn != null) {
            NetUtils.addStaticResolution(MiniYARNCluster.getHostname(), "127.0.0.1");
            yarn.init(withDefaults(shared));
            yarn.start();
            yarn.waitForNodeManagersToConnect(60_000);
        }
        for (String name : List.of("core-site.xml", "hdfs-site.xml", "yarn-site.xml")) {
            try (OutputStream file = Files.newOutputStream(folder.resolve("conf").resolve(name))) {
                shared.writeXml(file);
            }
        }
        Files.move(Files.writeString(folder.resolve("starting"), uri), folder.resolve("ready"));
        System.in.readAllBytes();
        if (yarn != null) {
            yarn.stop(); // ends the containers, which are processes of their own
        }
    }

    static Configuration withDefaults(Configuration settings) {
        Configuration all = new YarnConfiguration();
        settings.forEach(entry -> all.set(entry.getKey(), entry.getValue()));
        return all;
    }

    static int freePort() throws Exception {
        try (ServerSocket socket = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
            return socket.getLocalPort();
        }
    }
}
